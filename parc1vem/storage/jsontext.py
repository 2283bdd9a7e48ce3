"""JSON for values that may hold NumPy numbers, arrays and paths."""

import json
import os
from typing import Any

import numpy as np


def exact_json(value: Any) -> str:
    """JSON from which Python reads every float back exactly, infinities and NaN included."""
    return json.dumps(value, default=_plain)


def portable_json(value: Any) -> str:
    """Indented JSON for any parser: numbers that are not finite become null."""
    return json.dumps(json.loads(exact_json(value), parse_constant=lambda _: None), indent=2) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(f"{type(value).__name__} cannot be stored as JSON")
