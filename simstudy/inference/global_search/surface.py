"""What the global searches need from a model, and what one search returns."""

from collections.abc import Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Jet
from simstudy.compiled.maths import where
from simstudy.inference.global_search.criteria import Criterion, Tuning
from simstudy.inference.solvers.linear import Factors, factorise
from simstudy.inference.solvers.objective import LEAST_CURVATURE, Region
from simstudy.inference.solvers.trust_region import Stopping

Target = TypeVar("Target")  # an estimand, as the model knows it

NEAR_LIMIT = 2.0  # of the logarithm of a shape
_SETTLED = 1e-3  # a curvature of the log-likelihood


class Ends(NamedTuple):
    """Where searches ended. Every array has a row for each."""

    sample: Array
    point: Array
    value: Array  # of the objective; -inf if the search could not start
    gradient: Array
    hessian: Array

    def rows(self, chosen: Array) -> "Ends":
        return Ends(*(field[chosen] for field in self))

    def joined(self, other: "Ends") -> "Ends":
        return Ends(*map(np.concatenate, zip(self, other, strict=True)))

    def movable(self, region: Region) -> Array:
        """Whether each coordinate can follow its slope without leaving the region."""
        flags = region.movable(tuple(self.point.T), self.gradient.T)
        return np.column_stack(np.broadcast_arrays(*map(np.asarray, flags), self.value)[:-1])

    def has_extreme_shape(self, region: Region) -> Array:
        """Whether a shape is so extreme that numerical derivatives cannot follow it much farther.

        It does not count if the likelihood has settled to a limit there.
        """
        found = np.zeros(len(self.value), bool)
        for i in region.escaping:
            is_settled = abs(self.hessian[:, i, i]) < _SETTLED
            found |= (abs(self.point[:, i]) > region.farthest - NEAR_LIMIT) & ~is_settled
        return found

    @np.errstate(all="ignore")
    def information(self, free: Array) -> Factors:
        """Minus the Hessian, with the identity's rows for the coordinates that are not free."""
        both = free[:, :, None] & free[:, None, :]
        matrices = np.where(both, -self.hessian, np.eye(self.point.shape[1]))
        return factorise(list(matrices.transpose(1, 2, 0)))

    def is_curved(self, region: Region) -> Array:
        flatter = self.hessian + LEAST_CURVATURE * np.eye(self.point.shape[1])
        return np.asarray(self._replace(hessian=flatter).information(self.movable(region)).definite)

    @np.errstate(all="ignore")
    def newton_step(self, region: Region) -> tuple[Array, Array]:
        """The step, and the gain that it promises: infinite unless the objective is concave."""
        free = self.movable(region)
        score, factors = np.where(free, self.gradient, 0.0), self.information(free)
        step = np.column_stack(factors.solve(list(score.T)))
        return step, where(factors.definite, 0.5 * (score * step).sum(axis=1), np.inf)


class Goal(NamedTuple, Generic[Target]):
    """A criterion that involves an estimand. The arrays have a row for each search."""

    criterion: Criterion
    target: Target
    tuning: Tuning


class Surface(Protocol[Target]):
    """The log-likelihoods of some samples, in coordinates that suit a long search."""

    @property
    def size(self) -> int:
        """How many samples there are."""

    @property
    def region(self) -> Region: ...

    @property
    def starts(self) -> Array:
        """(sample, basin, grid, candidate, coordinate).

        The grid runs along the first coordinate, if that is one in which the likelihood may have
        several peaks. Each basin is searched from the best of its candidates.
        """

    @property
    def resolution(self) -> Array:
        """For each sample, the change in the first coordinate, near 0, that counts as large."""

    @property
    def fineness(self) -> float:
        """By what factor peaks can lie closer together than they usually do."""

    @property
    def path_to_limit(self) -> Sequence[float]:
        """Falling values of the escaping coordinate, if the likelihood gets a wall as it falls."""

    @property
    def overflowing_slope(self) -> float:
        """The first coordinate at which the likelihood is about to overflow, if it ever does."""

    @property
    def has_grid(self) -> bool:
        """Whether the likelihood may have several peaks along the first coordinate."""

    @property
    def is_numerical(self) -> bool:
        """Whether the distribution is a user's, whose derivatives are found by differences."""

    @property
    def has_spikes(self) -> bool:
        """Whether an end of the support may meet a failure, and make the likelihood infinite."""

    @property
    def may_be_level(self) -> bool:
        """Whether the likelihood may be level along a curve, or have limits that are not known."""

    def ascend(
        self,
        sample: Array,
        start: Array,
        stopping: Stopping,
        goal: Goal[Target] | None = None,
        *,
        held: Sequence[int] = (),
    ) -> Ends:
        """Maximise the log-likelihood, or else the goal, over the coordinates that are not held."""

    def linked(self, target: Target, sample: Array, point: Array) -> Jet:
        """An estimand on the scale of its link, with its gradient."""

    def value(self, target: Target, sample: Array, point: Array) -> Array:
        """The same without its gradient, which takes far less time."""


def best_of_each(group: Array, value: Array) -> Array:
    """The index of the highest value in each group that has one, in the order of the groups."""
    order = np.lexsort((-np.nan_to_num(value, nan=-np.inf, posinf=np.inf, neginf=-np.inf), group))
    return np.asarray(order[np.diff(group[order], prepend=-1) != 0])
