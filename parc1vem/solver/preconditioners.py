"""The preconditioners to choose from, as PETSc options, and which of them suit a problem."""

from collections.abc import Mapping
from dataclasses import dataclass

from petsc4py import PETSc

from parc1vem.errors import InputError

# PETSc's own LU solves several times faster than MUMPS, but factors ever more slowly as matrices grow.
_NATIVE_LU_NONZEROS = 2_500_000


@dataclass(frozen=True)
class Preconditioner:
    """A named set of PETSc options.

    Attributes:
        setup_cost: roughly what a rebuild costs, in iterations.
    """

    name: str
    options: Mapping[str, object]
    setup_cost: float


def direct_solvers() -> list[str]:
    """The parallel sparse direct solvers of this PETSc build, best first."""
    return [name for name in ("mumps", "superlu_dist") if PETSc.Sys.hasExternalPackage(name)]


def ladder(choice: str, ranks: int, unknowns: int, nonzeros: float) -> list[Preconditioner]:
    """The preconditioners for `solver.linear = choice`, from that for small steps to that for large ones."""
    ilu = Preconditioner("ilu", _on_subdomains(ranks, 1, {"pc_type": "ilu", "pc_factor_levels": 1}), 6)
    native_cost = 0.3 * (unknowns / ranks) ** 0.5
    schwarz = Preconditioner("schwarz", _on_subdomains(ranks, 4, {"pc_type": "lu"}), native_cost)
    packages = direct_solvers()
    direct = None
    if ranks == 1 and (nonzeros < _NATIVE_LU_NONZEROS or not packages):
        direct = Preconditioner("lu", {"pc_type": "lu"}, native_cost)
    elif packages:
        options: dict[str, object] = {"pc_type": "lu", "pc_factor_mat_solver_type": packages[0]}
        if packages[0] == "mumps":
            options["mat_mumps_icntl_14"] = 50  # room for pivoting
        direct = Preconditioner(packages[0], options, 15)
    if choice == "auto":
        return [ilu, direct or schwarz]
    chosen = {"ilu": ilu, "schwarz": schwarz, "direct": direct}[choice]
    if chosen is None:
        raise InputError(
            'solver.linear = "direct" needs MUMPS or SuperLU_DIST on more than one rank, and this PETSc '
            'has neither. Use "auto".'
        )
    return [chosen]


def _on_subdomains(ranks: int, overlap: int, options: dict[str, object]) -> dict[str, object]:
    """Restricted additive Schwarz with the given solver on each rank."""
    if ranks == 1:
        return options
    return {"pc_type": "asm", "pc_asm_overlap": overlap} | {f"sub_{key}": options[key] for key in options}
