"""PETSc's options database, in which the user's options win over the solver's own."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from petsc4py import PETSc

from parc1vem.errors import InputError, SolverError

_READ_AT_EXIT = ("-log_", "-options_", "-memory_", "-malloc_")
_OUT_OF_MEMORY = 55
# PETSc's codes for an unsupported operation, a wrong or out-of-range argument, an unknown type, a missing
# package and bad user input.
_BAD_REQUESTS = {56, 62, 63, 86, 92, 95}
# The preconditioners and factorisation packages that work on PETSc's block matrices.
_TAKE_BLOCKS = {"none", "jacobi", "pbjacobi", "bjacobi", "asm", "ilu", "lu", "mumps", "petsc"}


def matrix_type() -> str:
    """The type of the Jacobian's matrix: the user's, or blocks if the preconditioner takes those."""
    options = PETSc.Options().getAll()
    if (kind := options.get("mat_type") and PETSc.Options().getString("mat_type")) is not None:
        kind = re.sub("^(seq|mpi)", "", kind)
        if not kind.startswith(("aij", "baij")):
            raise InputError(
                f"-mat_type {kind} cannot hold this Jacobian. Use baij, aij or a variant of aij."
            )
        return kind
    named = {
        value
        for name, value in options.items()
        if name.endswith(("pc_type", "mat_solver_type")) and not name.startswith("split_")
    }
    return PETSc.Mat.Type.BAIJ if named <= _TAKE_BLOCKS else PETSc.Mat.Type.AIJ


def refuse_differences() -> None:
    """Refuse the options that put finite differences in place of the Jacobian."""
    for name in filter(user_set, ("snes_mf", "snes_mf_operator", "snes_fd", "snes_fd_color")):
        raise InputError(
            f"-{name} is not supported: the Jacobian is exact, and its products already need no matrix. "
            "To hold it against finite differences, use -snes_test_jacobian."
        )


def user_set(*names: str) -> bool:
    """Whether the user gave any of these options."""
    return any(PETSc.Options().hasName(name) for name in names)


@contextmanager
def default_options(options: Mapping[str, object]) -> Iterator[None]:
    """Set, for a while, those options that the user has not."""
    database = PETSc.Options()
    added = [name for name in options if not database.hasName(name)]
    for name in added:
        database[name] = options[name]
    try:
        yield
    finally:
        for name in added:
            del database[name]


@contextmanager
def reading_options() -> Iterator[None]:
    """Turn PETSc's complaints about the user's options, or about memory, into one message."""
    try:
        yield
    except PETSc.Error as error:
        cause = error
        while isinstance(cause.__cause__, PETSc.Error):
            cause = cause.__cause__
        lines = [line.split("] ", 1)[-1].strip() for line in str(cause).splitlines()]
        detail = " ".join(line for line in lines[1:] if "() at " not in line)
        if cause.ierr == _OUT_OF_MEMORY:
            raise SolverError(
                "PETSc ran out of memory. Use more nodes, or a smaller time.max_step."
            ) from None
        if cause.ierr in _BAD_REQUESTS:
            raise InputError(f"PETSc cannot use the solver options given: {detail}") from None
        raise


def reason_name(reasons: type, code: int) -> str:
    """The name of one of PETSc's converged reasons."""
    return next((name for name, value in vars(reasons).items() if value == code), f"reason {code}")


def unused_options(words: Sequence[str]) -> list[str]:
    """Those of the options on a command line that PETSc has not read, where its version can tell."""
    database = PETSc.Options()
    if not hasattr(database, "used"):
        return []
    names = [word for word in words if re.match("-[A-Za-z]", word) and not word.startswith(_READ_AT_EXIT)]
    return [name for name in names if not database.used(name)]
