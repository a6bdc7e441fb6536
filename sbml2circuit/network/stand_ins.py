"""The parts of a model that ordinary differential equations can only stand in for."""

from dataclasses import dataclass

from sbml2circuit.errors import UnsupportedError
from sbml2circuit.wording import listing

# A fast reaction is made this many times quicker than its law says. The steady state is then checked for equilibrium.
SPEED_UP = 1e8


@dataclass(frozen=True)
class StandIns:
    """At a steady state each stand-in is exact. On the way there it need not be."""

    # The formulas in which a delayed value is read as the present one.
    delayed: tuple[str, ...] = ()
    fast: tuple[str, ...] = ()
    # The variables of algebraic rules: those that could be solved for, and those that relax towards their rule.
    solved: tuple[str, ...] = ()
    relaxing: tuple[str, ...] = ()
    # With nothing slow to outrun, the fast reactions come to a steady state of their own, at the rates of their laws.
    all_fast: bool = False

    def __bool__(self) -> bool:
        return bool(self.delayed or self.fast or self.solved or self.relaxing)

    @property
    def at_equilibrium(self) -> tuple[str, ...]:
        """The reactions that are made `SPEED_UP` times quicker."""
        return () if self.all_fast else self.fast

    @property
    def keep_the_path(self) -> bool:
        """Whether the equations lead where the model does, and have its stability."""
        return not (self.delayed or self.relaxing)

    @property
    def description(self) -> str:
        kinds = {
            f"a delay in the {listing(self.delayed, 2)}": self.delayed,
            f"the fast reaction {listing(self.fast, 2)}": self.fast,
            f"an algebraic rule for {listing((*self.relaxing, *self.solved), 2)}": self.relaxing or self.solved,
        }
        return listing(text for text, present in kinds.items() if present)

    def refuse(self, purpose: str, even_if_solved: bool = False) -> None:
        """libRoadRunner cannot run an algebraic rule, `even_if_solved` by us."""
        if self.delayed or self.fast or self.relaxing or (even_if_solved and self.solved):
            raise UnsupportedError(
                f"{purpose} is not possible, since the model has {self.description}. `analyze` still gives its "
                "energies, and its steady state where that is defined."
            )
