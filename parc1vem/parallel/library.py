"""What can be known of the MPI library behind mpi4py and PETSc, also before MPI has started."""

import ctypes
import importlib.util
import re
import sys
from contextlib import suppress

# MPI_MAX_LIBRARY_VERSION_STRING is 8192 in MPICH, and less in Open MPI.
_VERSION_BYTES = 2**16


def mpi_description() -> str:
    """What mpi4py's MPI says of itself, or nothing if there is none."""
    text, length = ctypes.create_string_buffer(_VERSION_BYTES), ctypes.c_int()
    if function := _function("mpi4py.MPI", "MPI_Get_library_version"):
        function(text, ctypes.byref(length))
    return text.value.decode(errors="replace")


def mpi_name() -> str:
    """The name and version of mpi4py's MPI."""
    return " ".join(re.split("[,\n]", mpi_description())[0].split()) or "an unknown MPI"


def is_open_mpi() -> bool:
    """Whether mpi4py's MPI is Open MPI."""
    return "Open MPI" in mpi_description()


def mpi_address(module: str) -> int:
    """Where the MPI_Init that an extension module calls is, or 0."""
    function = _function(module, "MPI_Init")
    return 0 if function is None else ctypes.cast(function, ctypes.c_void_p).value or 0


def mpi_file(module: str) -> str | None:
    """The MPI library that an extension module is linked to, where the system tells."""
    address = mpi_address(module)
    with suppress(OSError), open("/proc/self/maps") as maps:
        for line in maps:
            span = re.match(r"(\w+)-(\w+) .*? (/.*)", line)
            if span and int(span[1], 16) <= address < int(span[2], 16):
                return span[3]
    return None


def _function(module: str, name: str) -> "ctypes._NamedFuncPointer | None":
    """A C function as an extension module sees it. Unlike importing the module, this does not start MPI."""
    with suppress(AttributeError, ImportError, OSError, RuntimeError, ValueError):
        if module in sys.modules:
            return getattr(ctypes.CDLL(sys.modules[module].__file__), name)
        if spec := importlib.util.find_spec(module):
            return getattr(ctypes.CDLL(spec.origin), name)
    return None
