"""What is known in advance of the number of a group's units that are still on test.

Measured in cumulative hazard, that number is a Markov chain that has no parameters: each unit
fails at rate 1. So only the withdrawals matter, and not the distribution or the stress.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from simstudy.arrays import Array

SIMULATED_TESTS = 100_000  # in place of a chain that has too many states


class StepNodes(NamedTuple):
    """Quadrature over the failures of one step. Each array has a row for each parameter value."""

    start: Array  # the cumulative hazard as the step begins
    survives: Array  # the chance that a unit at risk then lasts the step
    fails: Array  # one less that, without the loss of digits
    hazard: Array  # the cumulative hazard at each node
    weights: Array  # of the nodes; they sum to 1


class AtRisk(Protocol):
    @property
    def node_density(self) -> int:
        """How finely the quadrature must be drawn."""

    def expected_failures(self, nodes: Sequence[StepNodes]) -> Iterator[Array]:
        """For each of the group's steps, the failures that each node stands for."""

    def chance_of_failures_only_in(self, allowed: Array, hazards: Array) -> float:
        """For the group's first steps: whether each may have failures, and the hazard it adds."""
