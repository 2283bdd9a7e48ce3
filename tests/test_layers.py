"""Each layer imports only from those above it, and only the libraries that belong to it."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "parc1vem"
SHARED = ("errors", "arrays", "text", "timing", "signals", "__version__")
LIBRARIES = {
    "model": set(),
    "case": set(),
    "mesh": {"scipy", "shapely", "meshio", "h5py"},
    "element": set(),
    "analysis": {"scipy"},
    "scheme": set(),
    "parallel": {"mpi4py", "petsc4py"},
    "adapt": {"mpi4py"},
    "solver": {"petsc4py"},
    "output": {"h5py", "PIL", "matplotlib"},
    "inputs": {"scipy", "PIL"},
    "simulation": {"mpi4py", "petsc4py"},
    "cli": {"mpi4py", "petsc4py"},
}


def imports(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", LIBRARIES)
def test_layer(layer):
    order = [*SHARED, *LIBRARIES]
    used = list(imports(layer))
    assert {name[1] for name in used if name[0] == "parc1vem"} <= set(order[: order.index(layer) + 1])
    assert {name[0] for name in used} & set().union(*LIBRARIES.values()) <= LIBRARIES[layer]
