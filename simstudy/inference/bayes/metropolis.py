"""Random-walk Metropolis sampling, in several chains for each sample.

The proposal is normal. During the burn-in its covariance follows that of the chains, and its size
follows the share of moves that are accepted. After that it is fixed.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from simstudy.arrays import Array, batches
from simstudy.compiled import WIDTH
from simstudy.inference.bayes.density import Density
from simstudy.inference.bayes.draws import Draws

CHAINS = WIDTH
_WINDOWS, _WINDOW = 6, 50  # of the burn-in, and the steps in each
_ACCEPTED = 0.3
_LONGER = 4  # how much longer the chains run, each time that they fall short
_ATTEMPTS = 3
_PIECES = 4  # of each chain, whose means give the effective size
_MOST_KEPT = 1024  # of a chain's steps; a longer one is thinned
_ROWS_AT_ONCE = 64


def metropolis(
    density: Density,
    rows: Array,
    starts: Array,
    axes: Array,
    streams: Sequence[np.random.Generator],
    wanted: int,
    surplus: int = 1,
) -> Iterator[Draws]:
    """`starts` is (row, parameter, chain), and `axes` is a first guess at the posterior's."""
    for part in batches(len(rows), _ROWS_AT_ONCE):
        chains = _Chains(density, rows[part], starts[part], axes[part], list(streams[part]))
        # A well-tuned walk needs about three steps for each parameter to make one effective draw.
        steps = math.ceil(wanted * (5 * starts.shape[1] + 4) / (CHAINS * _PIECES)) * _PIECES
        for attempt in range(_ATTEMPTS):
            chains.burn_in(_WINDOW * _LONGER**attempt)
            draws = chains.sample(steps * max(_LONGER**attempt, surplus), max(steps, _MOST_KEPT))
            goes_on = (draws.effective < wanted) & (attempt + 1 < _ATTEMPTS)
            if not goes_on.all():
                yield draws.take(~goes_on)
            if not goes_on.any():
                break
            chains = chains.take(np.flatnonzero(goes_on))


class _Chains:
    def __init__(
        self,
        density: Density,
        rows: Array,
        points: Array,
        axes: Array,
        streams: list[np.random.Generator],
    ) -> None:
        self._density, self._rows, self._streams = density, rows, streams
        self._points, self._axes = points, axes
        self._heights = density.log(rows, points)
        self._stride = np.full(len(rows), 2.4 / math.sqrt(points.shape[1]))

    def take(self, chosen: Array) -> "_Chains":
        streams = [self._streams[i] for i in chosen]
        return _Chains(
            self._density, self._rows[chosen], self._points[chosen], self._axes[chosen], streams
        )

    @np.errstate(all="ignore")
    def burn_in(self, window: int) -> None:
        for _ in range(_WINDOWS):
            visited, accepted = self._walk(window, 1)
            points = visited.reshape(*visited.shape[:2], -1)
            deviations = np.linalg.inv(self._axes) @ (points - points.mean(axis=2, keepdims=True))
            covariance = deviations @ deviations.swapaxes(1, 2) / points.shape[2]
            ridge = 1e-6 * (1 + np.trace(covariance, 0, 1, 2))[:, None, None]
            self._axes = self._axes @ np.linalg.cholesky(
                covariance + ridge * np.eye(points.shape[1])
            )
            self._stride *= np.exp(2 * (accepted - _ACCEPTED))

    def sample(self, steps: int, most_kept: int) -> Draws:
        visited, _ = self._walk(steps, math.ceil(steps / most_kept))
        visited = visited[..., : visited.shape[-1] // _PIECES * _PIECES]
        points = visited.reshape(*visited.shape[:2], -1)
        weights = np.full((len(points), points.shape[2]), 1 / points.shape[2])
        effective = np.where(np.isfinite(self._heights).all(axis=1), _effective_size(visited), 0.0)
        return Draws(self._rows, points, weights, effective, np.full(len(points), np.nan))

    @np.errstate(all="ignore")
    def _walk(self, steps: int, thinning: int) -> tuple[Array, Array]:
        """The points as (row, parameter, chain, step), and the share of moves accepted."""
        shape, accepted = self._points.shape, np.zeros(len(self._rows))
        visited = np.empty((*shape, steps // thinning))
        axes = self._axes * self._stride[:, None, None]
        for part in batches(steps, _WINDOW):
            count = part.stop - part.start
            normal = np.array([each.standard_normal((count, *shape[1:])) for each in self._streams])
            slack = np.array([each.standard_exponential((count, CHAINS)) for each in self._streams])
            moves = axes[:, None] @ normal
            for k, step in enumerate(range(part.start + 1, part.stop + 1)):
                trials = self._points + moves[:, k]
                heights = self._density.log(self._rows, trials)
                is_accepted = heights + slack[:, k] > self._heights
                self._points = np.where(is_accepted[:, None], trials, self._points)
                self._heights = np.where(is_accepted, heights, self._heights)
                accepted += is_accepted.sum(axis=1)
                if step % thinning == 0:
                    visited[..., step // thinning - 1] = self._points
        return visited, accepted / (steps * CHAINS)


@np.errstate(all="ignore")
def _effective_size(visited: Array) -> Array:
    """Of the worst parameter, by batch means. Chains that disagree lower it."""
    pieces = visited.reshape(*visited.shape[:2], CHAINS * _PIECES, -1)
    within = pieces.reshape(*visited.shape[:2], -1).var(axis=2)
    sizes = CHAINS * _PIECES * within / pieces.mean(axis=3).var(axis=2, ddof=1)
    return np.asarray(np.minimum(np.nan_to_num(sizes).min(axis=1), pieces[0, 0].size))
