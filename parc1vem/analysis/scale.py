"""The range and the labels of a colour scale or an axis."""

import math

import numpy as np


def visible_range(low: float, high: float) -> tuple[float, float]:
    """The range for values from `low` to `high`, widened if they differ by no more than rounding."""
    if not (math.isfinite(low) and math.isfinite(high)):
        return -1.0, 1.0
    size = max(abs(low), abs(high))
    if high - low > 1e-5 * size:
        return low, high
    margin = 0.01 * size or 1.0
    return low - margin, high + margin


def round_ticks(low: float, high: float, most: int) -> list[float]:
    """About `most` round values, or fewer, from `low` to `high`."""
    least = (high - low) / most
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * (1 - 1e-9))
    multiples = np.arange(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)
    return (multiples * step).tolist()


def tick_labels(values: list[float]) -> list[str]:
    """Short labels that are right to a hundredth of the smallest gap between the ascending values."""
    tolerance = 0.01 * min(np.diff(values), default=0.0)
    for digits in range(4, 17):
        labels = [f"{value:.{digits}g}" for value in values]
        if all(abs(float(label) - value) <= tolerance for label, value in zip(labels, values, strict=True)):
            break
    return [label.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e") for label in labels]
