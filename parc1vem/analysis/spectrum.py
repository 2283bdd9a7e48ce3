"""The structure factor of a field on a grid of pixels."""

from dataclasses import dataclass

import numpy as np

from parc1vem.arrays import Array


@dataclass(frozen=True, eq=False)
class StructureFactor:
    """S(k) = |∫ (u − ū) exp(−i k·x) dx|² / area, averaged over rings of wave vectors.

    Attributes:
        k: the mean wave number of each ring, rising, in radians for each length, (n,).
        s: the mean of S over each ring, (n,).
        length: 2π / ⟨k⟩, where ⟨k⟩ = ∫ k S dk / ∫ S dk. A wave's wavelength; NaN for a uniform field.
    """

    k: Array
    s: Array
    length: float


def structure_factor(image: Array, pixel: Array, periodic: tuple[str, ...]) -> StructureFactor:
    """That of an `image` (rows, columns) whose pixels have the width and height `pixel`.

    Pixels that are NaN lie outside the domain, and get the mean. Between two walls the waves are cosines,
    as if the field were mirrored there: a jump from one wall to the other would pass for structure.
    """
    from scipy import fft

    inside = np.isfinite(image)
    modes = np.where(inside, image - image[inside].mean(dtype=float), 0).astype(float)
    numbers = []
    for axis, name, spacing in ((0, "y", pixel[1]), (1, "x", pixel[0])):
        count = image.shape[axis]
        if name in periodic:
            modes = fft.fft(modes, axis=axis, norm="ortho")
            numbers.append(2 * np.pi * fft.fftfreq(count, spacing))
        else:
            modes = fft.dct(modes, axis=axis, norm="ortho")
            numbers.append(np.pi * np.arange(count) / (count * spacing))
    k = np.hypot(numbers[0][:, None], numbers[1])
    # Beyond the smaller of the two largest wave numbers, the rings are incomplete.
    kept = (k > 0) & (k <= np.pi / pixel.max())
    k, power = k[kept], np.abs(modes[kept]) ** 2 * pixel.prod() / inside.mean()

    rings = np.rint(k / k.min()).astype(np.int64)
    counts = np.bincount(rings)
    mean_k, mean_power = (np.bincount(rings, each)[counts > 0] / counts[counts > 0] for each in (k, power))
    # A ring has modes in proportion to k, so ⟨k⟩ can be summed over the modes, whatever the rings' width.
    varies = np.ptp(image[inside]) > 0
    length = float(2 * np.pi * (power / k).sum() / power.sum()) if varies else np.nan
    return StructureFactor(mean_k, mean_power, length)
