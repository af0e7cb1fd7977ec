"""Minimise over the unit cube, where there may be several minima and the best may be on a face."""

import functools
import warnings
from collections.abc import Callable

import numpy as np
from scipy import optimize

from simstudy.arrays import Array

Loss = Callable[[Array], float]

_POINTS_PER_AXIS = 24
_MOST_STARTS = 4
_USELESS = 1e4  # in place of an infinite loss, which is a logarithm
_TIE = 1e-11
_SAFETY = 1e-8  # the solver meets a constraint only to its tolerance


def minimise(loss: Loss, size: int, slack: Loss | None = None, *, is_rough: bool = False) -> Array:
    """The best point whose slack is not negative; if there is none, the one with most slack.

    A loss or a slack that is simulated `is_rough`: it has tiny jumps, so its slopes are no guide.
    """
    if size == 0:
        return np.empty(0)
    loss = _remembered(loss)
    best = _Search(loss, None, is_rough).run(size)
    if slack is None or (slack := _remembered(slack))(best) >= 0:
        return best
    safest = _Search(lambda point: -slack(point), None, is_rough).run(size)
    return safest if slack(safest) < 0 else _Search(loss, slack, is_rough).run(size, safest)


def _remembered(function: Loss) -> Loss:
    cached = functools.cache(lambda key: min(function(np.array(key)), _USELESS))
    return lambda point: cached(tuple(np.clip(point, 0, 1)))


class _Search:
    def __init__(self, loss: Loss, slack: Loss | None, is_rough: bool) -> None:
        self._loss, self._slack, self._is_rough = loss, slack, is_rough

    def run(self, size: int, *starts: Array) -> Array:
        if self._is_rough:
            points = (*self._valleys(size), *starts)
            return self._by_simplex(min(points, key=self._merit, default=np.full(size, 0.5)))
        ends = [self._descend(start, 1e-8, "2-point") for start in (*self._valleys(size), *starts)]
        best = min(ends, key=self._merit, default=np.full(size, 0.5))
        return self._snapped(self._descend(best, 1e-15, "3-point"))

    def _merit(self, point: Array) -> float:
        return self._loss(point) if not self._slack or self._slack(point) >= 0 else _USELESS

    def _valleys(self, size: int) -> Array:
        """The best of the scanned points that are better than their neighbours."""
        count = _POINTS_PER_AXIS * size
        # A Latin hypercube, a little too large so that some of it falls on the faces.
        axis = np.clip(np.linspace(-0.04 * size, 1 + 0.04 * size, count), 0, 1)
        rng = np.random.default_rng(0)
        points = np.unique(rng.permuted(np.tile(axis, (size, 1)), axis=1).T, axis=0)
        merits = np.array([self._merit(point) for point in points])
        distances = np.linalg.norm(points[:, None] - points, axis=-1)
        neighbours = np.argsort(distances, kind="stable")[:, 1 : size + 2]
        # The far side of a point on a face has no neighbours.
        beaten = (merits[neighbours] < merits[:, None]) | (merits[:, None] >= _USELESS)
        beaten[((points == 0) | (points == 1)).any(axis=1), -1] = False
        order = np.argsort(merits, kind="stable")
        return np.asarray(points[order[~beaten[order].any(axis=1)][:_MOST_STARTS]])

    def _by_simplex(self, start: Array) -> Array:
        simplex = np.vstack([start, start + np.diag(np.where(start > 0.5, -0.1, 0.1))])
        options = {
            "initial_simplex": simplex,
            "xatol": 2e-3,
            "fatol": 1e-3,
            "maxfev": 100 * len(start),
        }
        bounds = [(0, 1)] * len(start)
        found = optimize.minimize(
            self._merit, start, method="Nelder-Mead", bounds=bounds, options=options
        )
        return self._snapped(np.asarray(found.x))

    def _descend(self, start: Array, tolerance: float, differences: str) -> Array:
        visited = [start]
        slack = self._slack
        constraints = [{"type": "ineq", "fun": lambda x: slack(x) - _SAFETY}] if slack else []
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = optimize.minimize(
                self._loss,
                start,
                method="SLSQP",
                jac=differences,
                bounds=[(0, 1)] * len(start),
                constraints=constraints,
                callback=lambda point: visited.append(np.clip(point, 0, 1)),
                options={"ftol": tolerance, "maxiter": 60},
            )
        return min([self._allowed(np.clip(found.x, 0, 1), start), *visited], key=self._merit)

    def _allowed(self, point: Array, allowed: Array) -> Array:
        """The point, or else the last one on the way to it that meets the constraint."""
        if not self._slack or self._slack(point) >= 0:
            return point
        for _ in range(30):
            middle = (point + allowed) / 2
            point, allowed = (point, middle) if self._slack(middle) >= 0 else (middle, allowed)
        return allowed

    def _snapped(self, point: Array) -> Array:
        """Coordinates go to a face wherever that is no worse."""
        for i in range(len(point)):
            for face in (1.0, 0.0) if point[i] > 0.5 else (0.0, 1.0):
                moved = np.where(np.arange(len(point)) == i, face, point)
                if self._merit(moved) <= min(self._merit(point) + _TIE, _USELESS - 1):
                    point = moved
                    break
        return point
