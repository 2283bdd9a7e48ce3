"""A parallel C¹ virtual element solver for the Cahn-Hilliard equation on polygonal meshes.

The names in `__all__` are the public API. Each is imported on first use, so importing the package starts
no MPI and changes no setting.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from parc1vem.errors import InputError, Interrupted, OutputError, Parc1vemError, SolverError

if TYPE_CHECKING:
    from parc1vem.analysis.result import Result, load
    from parc1vem.mesh.build import generate_mesh, make_mesh, read_mesh
    from parc1vem.mesh.polygons import Mesh
    from parc1vem.model import Model
    from parc1vem.simulation.simulation import Simulation
    from parc1vem.simulation.verification.api import verify

__version__ = "0.2.0"

__all__ = [
    "InputError",
    "Interrupted",
    "Mesh",
    "Model",
    "OutputError",
    "Parc1vemError",
    "Result",
    "Simulation",
    "SolverError",
    "generate_mesh",
    "load",
    "make_mesh",
    "read_mesh",
    "verify",
]

_MODULES = {
    "Mesh": "mesh.polygons",
    "Model": "model",
    "Result": "analysis.result",
    "Simulation": "simulation.simulation",
    "generate_mesh": "mesh.build",
    "load": "analysis.result",
    "make_mesh": "mesh.build",
    "read_mesh": "mesh.build",
    "verify": "simulation.verification.api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
