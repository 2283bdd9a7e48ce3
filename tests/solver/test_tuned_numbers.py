"""The solver and the stepping stay plain: few numbers are tuned, and each has a name."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[2] / "parc1vem"
FILES = [
    *(PACKAGE / "solver").glob("*.py"),
    *(PACKAGE / "stepping").glob("*.py"),
    PACKAGE / "scheme" / "instability.py",
    PACKAGE / "assembly" / "unstable_cells.py",
]
# Those of the published methods, and PETSc's error codes.
GIVEN = {"DIAGONAL", "ROWS", "EMBEDDED", "order", "_OUT_OF_MEMORY", "_BAD_REQUESTS"}


def numbers(node):
    return [n for n in ast.walk(node) if isinstance(n, ast.Constant) and type(n.value) in (int, float)]


def definitions(tree):
    """The assignments of modules and classes, with their names."""
    for scope in (tree, *(node for node in tree.body if isinstance(node, ast.ClassDef))):
        for node in scope.body:
            if isinstance(node, ast.Assign):
                yield node, [name.id for name in ast.walk(node.targets[0]) if isinstance(name, ast.Name)]


def test_there_are_at_most_sixty():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in FILES]
    found = [names for tree in trees for node, names in definitions(tree) if numbers(node.value)]
    tuned = [name for names in found if not GIVEN & set(names) for name in names]
    assert 30 < len(tuned) <= 60, tuned


def test_no_other_number_stands_in_the_code():
    """But for 0, 1 and 2, which are indices, halves and squares."""
    for path in FILES:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        named = {number for node, _ in definitions(tree) for number in numbers(node)}
        loose = [(n.lineno, n.value) for n in numbers(tree) if n not in named and n.value not in (0, 1, 2)]
        assert not loose, path.name
