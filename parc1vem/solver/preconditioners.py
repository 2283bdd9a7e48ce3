"""The preconditioners to choose from, and which of them suit a problem."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from petsc4py import PETSc

from parc1vem.assembly.discretisation import Discretisation
from parc1vem.errors import InputError
from parc1vem.solver.inner import on_subdomains
from parc1vem.solver.separate import Separate
from parc1vem.solver.split import Split

# PETSc's own LU solves several times faster than MUMPS, but factors ever more slowly as matrices grow.
_NATIVE_LU_NONZEROS = 1_000_000
# Up to this many entries, long steps are quicker with a heavy factorisation than with multigrid.
_DIRECT_NONZEROS = 3_000_000
# A mesh is graded if a vertex has more area than this many squares of the typical cell's diameter. Its fine
# cells are then in thin bands, for which a complete factorisation is cheap.
_GRADED = 1.5
# A vertex is coupled with 7 others on triangles, 9 on squares and 13 on hexagons, itself included. With more
# than this, each level of a factorisation fills twice as much.
_DENSE = 11
# A solve by multigrid takes about as long as so many iterations with the best light factorisation.
_BEFORE_MULTIGRID = 30


@dataclass(frozen=True)
class Preconditioner:
    """A named set of PETSc options, or the maker of a `context` for a preconditioner of our own.

    Attributes:
        setup_cost: roughly what a rebuild costs, in iterations.
        patience: the iterations per solve beyond which the next preconditioner is the cheaper one.
        incomplete: whether it is an incomplete factorisation, which can be unstable.
        exact: whether it is a complete factorisation of the whole matrix, which only its age can spoil.
    """

    name: str
    options: Mapping[str, object]
    setup_cost: float
    patience: float = math.inf
    incomplete: bool = False
    exact: bool = False
    context: Callable[[Discretisation], Separate | Split] | None = None


def direct_solvers() -> list[str]:
    """The parallel sparse direct solvers of this PETSc build. SuperLU_DIST takes no block matrix."""
    return ["mumps"] if PETSc.Sys.hasExternalPackage("mumps") else []


def ladder(choice: str, system: Discretisation) -> list[Preconditioner]:
    """The preconditioners for `solver.linear = choice`, from that for small steps to that for large ones."""
    space, ranks, unknowns = system.space, system.comm.size, system.assembler.sizes[1]
    nonzeros = space.pattern.n_pairs * (unknowns / space.n_vertices) ** 2
    graded = space.plane_area / space.n_vertices > _GRADED * system.scheme.scales.cell_size**2

    def ilu(levels: int, overlap: int, setup_cost: float, patience: float) -> Preconditioner:
        options = on_subdomains(ranks, overlap, {"pc_type": "ilu", "pc_factor_levels": levels})
        return Preconditioner(f"ilu{levels}", options, setup_cost, patience, incomplete=True)

    light = [Preconditioner("separate", {}, 6, 16, incomplete=True, context=Separate)] * (system.n_fields > 1)
    if space.pattern.n_pairs > _DENSE * space.n_vertices:
        light, levels = [*light, ilu(0, 2, 14, 6), ilu(2, 2, 20, 12)], 6
    elif system.n_functions > 1:
        # With one field, ILU(0) is weak enough on long waves to add to the error of a run.
        light += [ilu(0, 2, 20, 4)] * (system.n_fields > 1)
        light, levels = [*light, ilu(1, 2, 20, 6), ilu(4, 2, 30, 12)], 12
    else:
        light, levels = [*light, ilu(1, 2, 14, 5), ilu(4, 2, 18, 8)], 12
    heavy = ilu(levels, 6, 25, 20 + unknowns**0.5 / 30)
    split = Preconditioner("multigrid", {}, 12, 45, context=Split)
    schwarz, direct = _complete(ranks, unknowns, nonzeros, graded)
    if choice == "direct" and direct is None:
        raise InputError(
            'solver.linear = "direct" needs MUMPS on more than one rank, and this PETSc lacks it. Use "auto".'
        )
    if choice == "multigrid" and not system.scheme.potentials:
        raise InputError('solver.linear = "multigrid" is for conserved fields in method.form = "mixed".')
    if direct and graded:
        middle = []
    elif system.scheme.potentials and (direct is None or nonzeros > _DIRECT_NONZEROS):
        light[-1], middle = replace(light[-1], patience=_BEFORE_MULTIGRID), [split]
    else:
        middle = [heavy]
    return {
        "auto": [*light, *middle, direct or schwarz],
        "ilu": [*light, heavy],
        "multigrid": [replace(split, patience=math.inf)],
        "schwarz": [schwarz],
        "direct": [direct or schwarz],
    }[choice]


def _complete(
    ranks: int, unknowns: int, nonzeros: float, graded: bool
) -> tuple[Preconditioner, Preconditioner | None]:
    """Schwarz with LU on each rank, and LU of the whole matrix if this PETSc has it."""
    lu: dict[str, object] = {"pc_type": "lu"}
    if PETSc.Sys.hasExternalPackage("suitesparse"):
        lu["pc_factor_mat_ordering_type"] = "amd"
    elif graded:  # on which PETSc's own nested dissection is ten times slower
        lu["pc_factor_mat_ordering_type"] = "qmd"
    native_cost = (0.2 if graded else 0.6) * (unknowns / ranks) ** 0.5
    schwarz, packages = Preconditioner("schwarz", on_subdomains(ranks, 4, lu), native_cost), direct_solvers()
    if ranks == 1 and (nonzeros < _NATIVE_LU_NONZEROS or graded or not packages):
        return schwarz, Preconditioner("lu", lu, native_cost, exact=True)
    if not packages:
        return schwarz, None
    # Control 14 leaves room for pivoting.
    options = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 50}
    cost = 10 if graded else max(8, 0.05 * unknowns**0.5)
    return schwarz, Preconditioner("mumps", options, cost, exact=True)
