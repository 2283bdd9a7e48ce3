"""What follows for a whole run from the roles of its terms: whether it conserves, dissipates or rests."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from parc1vem.expressions.variables import GRADIENT, SPACE_AND_TIME, under
from parc1vem.scheme.batch import Equation
from parc1vem.scheme.state import Kind, StateFunction
from parc1vem.scheme.terms import Role, Term


class Label(NamedTuple):
    """What a term says of itself, without its arrays, so that the ranks can pool theirs.

    Attributes:
        row: the function in whose equation it stands, or None for the density of the energy.
        load: for a term that a uniform state need not cancel, the text that defines its function.
    """

    role: Role
    row: int | None
    reads: frozenset[str]
    reads_state: bool
    on_wall: bool
    load: str | None


def labels(equation: Equation, *, on_wall: bool) -> set[Label]:
    """The labels of an equation's terms, and of its energy."""
    found = {Label(Role.ENERGY, None, equation.energy.reads, True, on_wall, None)}
    for term in equation.terms:
        load = str(term.function.description) if isinstance(term, Term) and not term.trial else None
        found.add(Label(term.role, term.row, term.reads, term.reads_state, on_wall, load))
    return found


@dataclass(frozen=True)
class Traits:
    """The properties of an equation on the whole domain. Functions are given by their numbers.

    Attributes:
        fed: the conserved functions whose mass a source term can change.
        responsive: those of them for which that depends on the state.
        depends_on_time: whether any term reads t.
        dissipates: whether nothing drives the equation, so that its exact solution never gains energy.
        rests_when_uniform: whether every uniform state is steady.
        carried: whether a flow carries the fields.
        drifts: whether a flux or a source carries a field along, as a flow would.
        grows_tips: whether an interface whose energy has directions lives beside another field that is
            conserved, as that of a dendrite does beside its heat or its solute.
        mobility_varies: whether a mobility depends on the state, and so may vanish. A flux counts as one.
        reads: the variables of all the terms, and those within their means.
        is_implicit: whether du/dt can be found only by solving the whole equation.
    """

    fed: frozenset[int]
    responsive: frozenset[int]
    depends_on_time: bool
    dissipates: bool
    rests_when_uniform: bool
    carried: bool
    drifts: bool
    grows_tips: bool
    mobility_varies: bool
    reads: frozenset[str]
    is_implicit: bool

    @classmethod
    def of(
        cls,
        functions: Sequence[StateFunction],
        pooled: Iterable[Label],
        with_means: Callable[[frozenset[str]], frozenset[str]],
    ) -> "Traits":
        """From the labels of all the batches on all the ranks. `with_means` adds what means read."""
        everything = {label._replace(reads=with_means(label.reads)) for label in pooled}
        reads = frozenset().union(*(label.reads for label in everything))
        terms = [label for label in everything if label.row is not None]
        roles = {term.role for term in terms}
        conserved = [number for number, function in enumerate(functions) if function.conserved]
        sources = [term for term in terms if term.role is Role.SOURCE]
        energies = [label for label in everything if label.role is Role.ENERGY]
        # A uniform state has a uniform potential if one f′ serves everywhere, and no wall adds to it.
        loads = [term for term in terms if term.load is not None]
        one_load_a_row = len({(term.row, term.load) for term in loads}) == len({term.row for term in loads})
        directed = under((name for label in energies for name in label.reads), *GRADIENT)
        evolving = {i: own.name for i, own in enumerate(functions) if own.kind is Kind.DIFFERENTIAL}
        return cls(
            fed=frozenset(i for i in conserved if any(term.row == i for term in sources)),
            responsive=frozenset(
                i for i in conserved if any(term.row == i and term.reads_state for term in sources)
            ),
            depends_on_time=any("t" in term.reads for term in terms),
            dissipates=roles <= {Role.ENERGY, Role.MOBILITY, Role.FLOW}
            and not any("t" in e.reads for e in energies),
            rests_when_uniform=(
                all(functions[function.block].conserved for function in functions)
                and not sources
                and one_load_a_row
                and not any(
                    term.on_wall or term.role is Role.FLUX or term.reads & {"x", "y"} for term in loads
                )
            ),
            carried=bool(roles & {Role.TRANSPORT, Role.FLOW}),
            drifts=any(_carries(term, functions[term.row]) for term in loads if term.row is not None),
            grows_tips=any(name in directed and {*conserved} - {i} for i, name in evolving.items()),
            mobility_varies=any(
                term.role in (Role.MOBILITY, Role.FLUX) and term.reads - {*SPACE_AND_TIME} for term in terms
            ),
            reads=reads,
            is_implicit=bool(under(reads, "dt"))
            or any(functions[f.block].kind is Kind.ALGEBRAIC for f in functions),
        )


def _carries(term: Label, function: StateFunction) -> bool:
    """Whether it is a flux in the value of a function that evolves, or a source in its gradient."""
    read = {Role.FLUX: term.reads, Role.SOURCE: under(term.reads, *GRADIENT)}.get(term.role, ())
    return function.kind is Kind.DIFFERENTIAL and function.name in read
