"""A preconditioner for several fields that leaves out the couplings between them.

The work of one factorisation for all the fields goes with the cube of their number, and it stores the
couplings that are zero too. While steps are short, the others hardly matter.
"""

from collections.abc import Mapping

from petsc4py import PETSc

from parc1vem.assembly.discretisation import Discretisation
from parc1vem.assembly.linearisation import Linearisation
from parc1vem.solver.inner import MULTIGRID, Inner, light_factorisation


class Separate:
    """The context of a PETSc preconditioner of type "python": ILU(0) for each field with its potential.

    A field at equilibrium that diffuses gets multigrid instead, since no step is short for it. They take
    PETSc's options with the prefixes `field_` and `equilibrium_`.

    Args:
        together: the options of one preconditioner for all the fields, to take in place of those.
        whole: whether that one is for a flow too.
    """

    def __init__(
        self, system: Discretisation, together: Mapping[str, object] | None = None, *, whole: bool = False
    ) -> None:
        self._system, self._groups = system, system.blocks[: None if whole else system.n_fields]
        options = light_factorisation(system.comm.size, levels=0)
        pattern, physics = system.space.pattern, system.scheme.physics
        elliptic = [i for i in physics.at_equilibrium if physics.materials[0].mobility[i, i].constant != 0]
        if together is not None:
            self._groups = [sorted(number for group in self._groups for number in group)]
            options, elliptic = dict(together), []
        self._inner = [
            Inner(pattern.matrix(1, PETSc.Mat.Type.AIJ), "equilibrium_", MULTIGRID)
            if i in elliptic
            else Inner(pattern.matrix(len(group)), "field_", options)
            for i, group in enumerate(self._groups)
        ]

    def rebuild(self, jacobian: Linearisation) -> None:
        """Collective."""
        for group, inner in zip(self._groups, self._inner, strict=True):
            inner.rebuild(jacobian.block(group))

    def apply(self, _: PETSc.PC, load: PETSc.Vec, result: PETSc.Vec) -> None:
        loads, solutions = self._system.unknowns(load.array_r), self._system.unknowns(result.array)
        for group, inner in zip(self._groups, self._inner, strict=True):
            for number, solution in zip(
                group, inner.solve([loads[:, number] for number in group]), strict=True
            ):
                solutions[:, number] = solution

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        """For `-ksp_view`."""
        for inner in self._inner:
            inner.view(viewer)

    def destroy(self, _: PETSc.PC) -> None:
        """Free the PETSc objects."""
        for inner in self._inner:
            inner.destroy()
