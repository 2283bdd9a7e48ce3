"""The preconditioners to choose from, as PETSc options, and which of them suit a problem."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from petsc4py import PETSc

from parc1vem.errors import InputError

# PETSc's own LU solves several times faster than MUMPS, but factors ever more slowly as matrices grow.
_NATIVE_LU_NONZEROS = 1_000_000
# Up to this many entries, long steps are quicker with a heavy factorisation than with multigrid.
_DIRECT_NONZEROS = 3_000_000
# The split preconditioner takes 5 to 20 iterations where it suits the problem.
SPLIT, _SPLIT_SETUP, _SPLIT_PATIENCE = "multigrid", 12, 45


@dataclass(frozen=True)
class Preconditioner:
    """A named set of PETSc options.

    Attributes:
        setup_cost: roughly what a rebuild costs, in iterations.
        patience: the iterations per solve beyond which the next preconditioner is the cheaper one.
        incomplete: whether it is an incomplete factorisation, which can be unstable.
    """

    name: str
    options: Mapping[str, object]
    setup_cost: float
    patience: float = math.inf
    incomplete: bool = False


def direct_solvers() -> list[str]:
    """The parallel sparse direct solvers of this PETSc build. SuperLU_DIST takes no block matrix."""
    return ["mumps"] if PETSc.Sys.hasExternalPackage("mumps") else []


def ladder(
    choice: str, ranks: int, unknowns: int, nonzeros: float, splits: bool = False
) -> list[Preconditioner]:
    """The preconditioners for `solver.linear = choice`, from that for small steps to that for large ones.

    Args:
        splits: whether the state has potentials, so that the split preconditioner applies.
    """

    def ilu(levels: int, overlap: int, setup_cost: float, patience: float) -> Preconditioner:
        options = _on_subdomains(ranks, overlap, {"pc_type": "ilu", "pc_factor_levels": levels})
        return Preconditioner(f"ilu{levels}", options, setup_cost, patience, incomplete=True)

    incomplete = [ilu(1, 2, 14, 5), ilu(4, 2, 18, 8), ilu(12, 6, 25, 20 + unknowns**0.5 / 30)]
    native_cost = 0.6 * (unknowns / ranks) ** 0.5
    schwarz = Preconditioner("schwarz", _on_subdomains(ranks, 4, {"pc_type": "lu"}), native_cost)
    packages, direct = direct_solvers(), None
    if ranks == 1 and (nonzeros < _NATIVE_LU_NONZEROS or not packages):
        direct = Preconditioner("lu", {"pc_type": "lu"}, native_cost)
    elif packages:
        # Control 14 leaves room for pivoting.
        options = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 50}
        direct = Preconditioner("mumps", options, max(8, 0.05 * unknowns**0.5))
    split = Preconditioner(SPLIT, {}, _SPLIT_SETUP, _SPLIT_PATIENCE)
    if choice == "multigrid":
        if not splits:
            raise InputError('solver.linear = "multigrid" is for conserved fields in method.form = "mixed".')
        return [replace(split, patience=math.inf)]
    if choice == "auto" and splits and (direct is None or nonzeros > _DIRECT_NONZEROS):
        return [*incomplete[:2], split, direct or schwarz]
    if choice != "direct":
        return {"auto": [*incomplete, direct or schwarz], "ilu": incomplete, "schwarz": [schwarz]}[choice]
    if direct is None:
        raise InputError(
            'solver.linear = "direct" needs MUMPS on more than one rank, and this PETSc lacks it. Use "auto".'
        )
    return [direct]


def _on_subdomains(ranks: int, overlap: int, options: dict[str, object]) -> dict[str, object]:
    """Restricted additive Schwarz with the given solver on each rank."""
    if ranks == 1:
        return options
    return {"pc_type": "asm", "pc_asm_overlap": overlap} | {f"sub_{key}": options[key] for key in options}
