"""MATLAB's version 7.3 container, which is HDF5 with every array transposed."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.limits import MAX_FILE_BYTES
from parc1vem.mesh.cleaning.raw import Cells
from parc1vem.mesh.formats.matlab_values import Value, Variables

_MAX_COMPRESSION = 1100  # deflate cannot do better


@contextmanager
def opened(data: bytes) -> Iterator[Variables]:
    """The variables of a file, each decoded only when it is asked for."""
    import h5py

    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            yield _fields(file)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"the MATLAB file is truncated or damaged ({error})") from None


def _fields(group: Any) -> Variables:
    return {name: partial(_value, group, name) for name in map(str, group) if not name.startswith("#")}


def _value(group: Any, name: str) -> Value:
    import h5py

    item = group[name]
    if isinstance(item, h5py.Group):
        return _fields(item)
    if not isinstance(item, h5py.Dataset) or item.ndim != 2 or item.attrs.get("MATLAB_empty"):
        return None
    _check_size(item.id, item.nbytes)
    if h5py.check_ref_dtype(item.dtype) is None:
        return item[()].T.astype(np.float64) if item.dtype.kind in "iuf" else None
    entries = [_entry(h5py, h5py.h5r.dereference(reference, item.id)) for reference in item[()].ravel()]
    sizes = np.fromiter(map(len, entries), dtype=np.int64, count=len(entries))
    return Cells.ragged(np.concatenate([np.zeros(0), *entries]), sizes, None, 1)


def _entry(h5py: Any, dataset: Any) -> Array:
    """One vector of a cell array, through h5py's low-level interface, which is several times faster."""
    if not isinstance(dataset, h5py.h5d.DatasetID) or len(shape := dataset.shape) != 2 or min(shape) != 1:
        return np.zeros(0)
    if max(shape) > 64:
        _check_size(dataset, 8 * max(shape))
    values = np.empty(shape)
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values, h5py.h5t.NATIVE_DOUBLE)
    return values.ravel()


def _check_size(dataset: Any, n_bytes: int) -> None:
    if n_bytes > min(MAX_FILE_BYTES, _MAX_COMPRESSION * dataset.get_storage_size()):
        raise InputError(f"a variable claims {n_bytes:,} bytes, more than the file holds")
