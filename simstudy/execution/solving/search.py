"""Where a noisy, monotone measure crosses a target, with an interval for that place.

Bisection with a few replications finds the neighbourhood. Most of the rest are then spent at the
best guess so far, and some on either side of it to learn the slope. A quadratic is fitted to the
points nearby, and the interval holds the values at which it does not differ significantly from the
target (Fieller's method). The neighbourhood shrinks as replications are added, so the shape of the
curve further away plays no part.
"""

import math
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from simstudy.measures.monte_carlo import Floats
from simstudy.normal import critical_value

_LEAST_BATCH = 100
_SURE = 3.0  # standard errors from the target, at which bisection takes a side
_FLANK_SHARE = 0.15  # of a round's replications, on each side
_FLANK_ERRORS = 5.0  # a flank lies this many of its own standard errors from the target
_LEAST_GROWTH, _MOST_GROWTH = 1.15, 3.0  # of the replications, in one round
_CAUTIOUS_GROWTH = 1.5  # while the neighbourhood is still in doubt
_FURTHEST_PROBIT = 1.0  # beyond this from the target, a share soon reaches 0 or 1
_MISFIT_CHANCE = 0.002
_NOTEWORTHY = 0.005  # the share of replications that a measure leaves out
_REWEIGHTINGS = 4
_STEPS = 2001

_NO_VALUE = "The measure has no value at {:g}. Run the study there to see why."

Request = dict[float, int]  # further replications, by the value of the setting


class Observed(NamedTuple):
    value: float
    mcse: float
    n: int  # the replications behind it
    run: int  # with those that gave no value


class Solution(NamedTuple):
    solution: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    note: str = ""


@dataclass(frozen=True)
class Problem:
    target: float
    low: float
    high: float
    is_whole: bool  # the setting
    is_share: bool  # the measure
    is_positive: bool  # likewise
    confidence: float
    tolerance: float
    most: int  # replications

    def scaled(self, x: float) -> float:
        return math.log(x) if self.low > 0 else x

    def unscaled(self, u: float) -> float:
        return min(max(math.exp(u) if self.low > 0 else u, self.low), self.high)

    def admissible(self, u: float) -> float:
        x = self.unscaled(u)
        return round(x) if self.is_whole else min(max(float(f"{x:.12g}"), self.low), self.high)

    @property
    def span(self) -> float:
        return self.scaled(self.high) - self.scaled(self.low)

    @property
    def reach(self) -> float:
        """Half the length of an interval that is short enough, as `scaled`."""
        return self.tolerance if self.low > 0 else self.tolerance * self.span

    @property
    def finest(self) -> float:
        """The least distance between values that is worth trying, as `scaled`."""
        return self.reach * 1e-4

    def excess(self, seen: Observed) -> tuple[float, float]:
        """Over the target, with its error, on a scale on which the curve is nearly straight."""
        if self.is_share and seen.n:
            share = (seen.value * seen.n + 0.5) / (seen.n + 1)
            probit = special.ndtri(share)
            density = math.exp(-(probit**2) / 2) / math.sqrt(math.tau)
            error = math.sqrt(share * (1 - share) / seen.n) / density
            return probit - special.ndtri(self.target), error
        if self.is_positive:
            value = max(seen.value, 1e-300)
            return math.log(value / self.target), max(seen.mcse / value, 1e-12)
        return seen.value - self.target, max(seen.mcse, 1e-12 * abs(seen.value), 1e-100)


class _Curve(NamedTuple):
    """The fit near the centre, at `places`. It rises, whichever way the measure runs."""

    places: Floats
    excess: Floats
    margin: Floats
    slope: float  # at the centre; NaN unless it is clearly positive
    scatter: float  # of the measure about the curve, beyond its Monte Carlo error
    is_bent: bool  # so much that the flanks are too far apart


class Search:
    """`observe` gives the measure from all the replications at a value. The `known` have some."""

    def __init__(
        self, problem: Problem, observe: Callable[[float], Observed], known: Iterable[float] = ()
    ) -> None:
        self._problem, self._observe = problem, observe
        self._seen = {x: observe(x) for x in known}
        self._spent, self._direction = 0, 1.0
        rarest = min(problem.target, 1 - problem.target) if problem.is_share else 1.0
        self._batch = min(max(_LEAST_BATCH, math.ceil(20 / rarest)), max(problem.most // 20, 10))

    def steps(self) -> Generator[Request, None, Solution]:
        low, high = self._problem.low, self._problem.high
        for batches in (1, 4, 16):
            yield from self._up_to(batches * self._batch, low, high)
            if self._side(low) or self._side(high):
                break
        if lacking := [x for x in (low, high) if not self._has_value(x)]:
            return Solution(note=_NO_VALUE.format(lacking[0]))
        if self._side(low) == self._side(high):
            return _at_both_ends(self._side(low))
        self._direction = math.copysign(1, self._side(high) - self._side(low))
        return (yield from self._refine(*(yield from self._bisect())))

    def _bisect(self) -> Generator[Request, None, tuple[float, float, float]]:
        """A value near the solution, between two that are on either side of it."""
        problem = self._problem
        above = min((x for x in self._seen if self._side(x) > 0), default=problem.high)
        below = max((x for x in self._seen if x < above and self._side(x) < 0), default=problem.low)
        while True:
            start, end = problem.scaled(below), problem.scaled(above)
            middle = problem.admissible((start + end) / 2)
            if middle in (below, above) or end - start < problem.finest:
                return below, middle, above
            yield from self._up_to(self._batch, middle)
            if not (side := self._side(middle)):
                return below, middle, above
            below, above = (middle, above) if side < 0 else (below, middle)

    def _refine(
        self, below: float, centre: float, above: float
    ) -> Generator[Request, None, Solution]:
        problem = self._problem
        distance = problem.scaled(above) - problem.scaled(below)
        slope = max((self._excess(above)[0] - self._excess(below)[0]) / distance, 1e-100)
        total, done, widest = 4 * self._batch, 0, distance / 2
        while True:
            rise = _FLANK_ERRORS * self._spread_near(centre) / math.sqrt(_FLANK_SHARE * total)
            rise = min(rise, _FURTHEST_PROBIT / 2) if problem.is_share else rise
            step = max(min(widest, rise / slope), problem.finest)
            flanks = self._flanks(centre, step)
            each = max(round(_FLANK_SHARE * (total - done)), self._batch // 2)
            core = self._core(centre, flanks)
            share = max(total - done - 2 * each, each) // len(core)
            request = dict.fromkeys(flanks, each) | dict.fromkeys(core, share)
            yield from self._add(request)
            if lacking := [x for x in request if not self._has_value(x)]:
                return Solution(note=_NO_VALUE.format(lacking[0]))
            if self._side(problem.low) == self._side(problem.high):
                return _at_both_ends(self._direction * self._side(problem.low))

            width = max(abs(problem.scaled(x) - problem.scaled(centre)) for x in flanks)
            curve = self._fit(centre, flanks, width)
            found, excess, guess = self._solution(curve, centre)
            # The answer must not rest on the shape of the fit: neither by lying far from the
            # centre, nor by the flanks lying where the curve bends.
            is_narrowest = step == problem.finest or (
                problem.is_whole and abs(flanks[0] - centre) == 1
            )
            is_central = abs(guess - problem.scaled(centre)) <= width / 2
            if done and excess <= 1 and is_central and (is_narrowest or not curve.is_bent):
                return self._with_caveats(found, curve, centre)
            if self._spent >= problem.most:
                return self._at_the_cap(self._with_caveats(found, curve, centre))

            slope = curve.slope if curve.slope > 0 else slope / 2
            widest = width / 2 if curve.is_bent else min(2 * width, problem.span / 4)
            growth = min(max(1.05 * excess**2, _LEAST_GROWTH), _MOST_GROWTH)
            growth = growth if is_central and not curve.is_bent else _CAUTIOUS_GROWTH
            more = min(math.ceil((growth - 1) * total), problem.most - self._spent)
            total, done = total + more, total
            if not is_central and math.isnan(found.solution) and self._side(centre):
                # Bisection stopped too soon.
                below, guessed, above = yield from self._bisect()
                guess, widest = (
                    problem.scaled(guessed),
                    (problem.scaled(above) - problem.scaled(below)) / 2,
                )
            centre = problem.admissible(guess)

    def _core(self, centre: float, flanks: list[float]) -> list[float]:
        """A whole number shares with its neighbours, to show whether the measure jumps about."""
        problem = self._problem
        around = [centre + i for i in range(-2, 3)] if problem.is_whole else [centre]
        room = min(abs(x - centre) for x in flanks)
        return [x for x in around if abs(x - centre) < room and problem.low <= x <= problem.high]

    def _with_caveats(self, found: Solution, curve: _Curve, centre: float) -> Solution:
        notes = [found.note]
        if self._problem.is_whole and curve.is_bent and not math.isnan(found.solution):
            below, above = math.floor(found.lower), math.ceil(found.upper)
            found = found._replace(lower=below, upper=above)
            notes.append(
                f"Only whole numbers were tried, and the measure jumps between {below} and {above}."
                " If the setting can be fractional, write between with decimal points."
            )
        if (share := 1 - self._seen[centre].n / self._seen[centre].run) > _NOTEWORTHY:
            notes.append(f"There, {share:.0%} of the replications give no value, and are left out.")
        return found._replace(note=" ".join(filter(None, notes)))

    def _flanks(self, centre: float, step: float) -> list[float]:
        """One on each side if there is room, and otherwise two on one side."""
        problem, found = self._problem, []
        for steps in (-1, 1, -2, 2):
            x = problem.admissible(problem.scaled(centre) + steps * step)
            if problem.is_whole and abs(x - centre) < abs(steps):
                x = int(min(max(centre + steps, problem.low), problem.high))
            # One that the range has pushed close to the centre would tell little of the slope.
            is_apart = (
                problem.is_whole or abs(problem.scaled(x) - problem.scaled(centre)) > step / 3
            )
            if x != centre and x not in found and is_apart:
                found.append(x)
        return found[:2]

    def _fit(self, centre: float, flanks: list[float], width: float) -> _Curve:
        problem, middle = self._problem, self._problem.scaled(centre)
        near = [x for x in self._seen if abs(problem.scaled(x) - middle) <= 1.75 * width]
        near = [
            x
            for x in near
            if x in (centre, *flanks) or (self._has_value(x) and not self._is_far(x))
        ]
        excess, errors = np.transpose([self._excess(x) for x in near])
        terms = min(len(near), 3)

        def powers(places: Iterable[float]) -> Floats:
            return np.vander((np.fromiter(places, float) - middle) / width, terms, increasing=True)

        coefficients = np.zeros(terms)
        at_points = powers(map(problem.scaled, near))
        for turn in range(_REWEIGHTINGS if problem.is_share else 1):
            if turn:
                excess, errors = self._about_curve(near, at_points @ coefficients)
            design = at_points / errors[:, None]
            inverse = np.linalg.pinv(design)
            coefficients = inverse @ (excess / errors)
        misfit, freedom = np.sum((design @ coefficients - excess / errors) ** 2), len(near) - terms
        is_rough = bool(freedom and special.chdtrc(freedom, misfit) < _MISFIT_CHANCE)
        start = max(middle - 1.5 * width, problem.scaled(problem.low))
        places = np.linspace(start, min(middle + 1.5 * width, problem.scaled(problem.high)), _STEPS)
        margin = critical_value(problem.confidence) * np.linalg.norm(
            powers(places) @ inverse, axis=1
        )
        scatter = 0.0
        if is_rough:
            scatter = math.sqrt((misfit / freedom - 1) / np.mean(errors**-2.0))
        is_clear = coefficients[1] > 2 * np.linalg.norm(inverse[1])
        slope = coefficients[1] / width if is_clear else math.nan
        bend = abs(coefficients[-1]) - 2 * np.linalg.norm(inverse[-1]) if terms == 3 else 0.0
        bend = 0.0 if is_rough else bend
        is_bent = bend > abs(coefficients[1]) / 4 or any(map(self._is_far, flanks))
        return _Curve(places, powers(places) @ coefficients, margin, slope, scatter, is_bent)

    def _about_curve(self, values: list[float], fitted: Floats) -> tuple[Floats, Floats]:
        """A step of probit regression. Weights from the shares themselves would bias the fit."""
        shares, counts = np.transpose([(self._seen[x].value, self._seen[x].n) for x in values])
        origin = special.ndtri(self._problem.target)
        probits = np.clip(origin + self._direction * fitted, -4.0, 4.0)
        expected, density = special.ndtr(probits), np.exp(-(probits**2) / 2) / math.sqrt(math.tau)
        excess = self._direction * (probits + (shares - expected) / density - origin)
        return excess, np.sqrt(expected * (1 - expected) / counts) / density

    def _solution(self, curve: _Curve, centre: float) -> tuple[Solution, float, float]:
        """What the curve says; its interval's length over that wanted; and where to look next."""
        problem, (places, excess, margin, slope, scatter, _) = self._problem, curve
        ends = problem.scaled(problem.low), problem.scaled(problem.high)
        if not len(roots := _rises_through_zero(places, excess)):
            end = 0 if excess[np.abs(places - problem.scaled(centre)).argmin()] > 0 else -1
            if places[end] != ends[end] or not slope > 0:
                return Solution(), math.inf, places[end]
            found = Solution(
                note=f"The target is met only at or beyond {problem.unscaled(ends[end]):g}."
            )
            is_sure = abs(excess[end]) > 2 * margin[end]
            return found, 0.0 if is_sure else margin[end] / slope / problem.reach, places[end]
        root = roots[np.abs(roots - problem.scaled(centre)).argmin()]
        starts = [u for u in _rises_through_zero(places, excess + margin) if u <= root]
        stops = [u for u in _rises_through_zero(places, excess - margin) if u >= root]
        lower, upper = max(starts, default=ends[0]), min(stops, default=ends[1])
        excess_length, note = (upper - lower) / 2 / problem.reach, ""
        if not starts or not stops:
            note = "The interval is cut off by the end of the range."
        if scatter:  # more replications would not lessen this, so it has no part in stopping
            more = critical_value(problem.confidence) * scatter / slope if slope > 0 else math.inf
            lower, upper = max(lower - more, ends[0]), min(upper + more, ends[1])
            note = (
                "The measure is not smooth, and may meet the target several times in this interval."
            )
        found = Solution(*map(problem.unscaled, (root, lower, upper)), note)  # type: ignore[arg-type,call-arg]
        return found, excess_length, root

    def _at_the_cap(self, found: Solution) -> Solution:
        note = f"The search did not settle within {self._problem.most:,} replications."
        return found._replace(note=f"{note} {found.note}".strip())

    def _spread_near(self, centre: float) -> float:
        """The error that one replication would leave."""
        x = min(
            filter(self._has_value, self._seen),
            key=lambda x: abs(self._problem.scaled(x) - self._problem.scaled(centre)),
        )
        seen = self._seen[x]
        if self._problem.is_share and seen.n:
            seen = seen._replace(value=self._problem.target)
        return self._problem.excess(seen)[1] * math.sqrt(seen.run)

    def _has_value(self, x: float) -> bool:
        return bool(np.isfinite([self._seen[x].value, self._seen[x].mcse]).all())

    def _is_far(self, x: float) -> bool:
        excess, error = self._excess(x)
        is_extreme = self._seen[x].value in (0, 1)
        return self._problem.is_share and (is_extreme or abs(excess) > _FURTHEST_PROBIT + error)

    def _excess(self, x: float) -> tuple[float, float]:
        excess, error = self._problem.excess(self._seen[x])
        return self._direction * excess, error

    def _side(self, x: float) -> int:
        """Zero if it is not yet sure."""
        excess, error = self._excess(x)
        seen, target = self._seen[x], self._problem.target
        if self._problem.is_share and seen.n:  # whose own error says little near 0 and 1
            excess = self._direction * (seen.value - target)
            error = math.sqrt(target * (1 - target) / seen.n)
        return int(math.copysign(1, excess)) if abs(excess) > _SURE * error else 0

    def _up_to(self, count: int, *values: float) -> Generator[Request, None, None]:
        lacking = {x: count - (self._seen[x].run if x in self._seen else 0) for x in values}
        yield from self._add({x: more for x, more in lacking.items() if more > 0})

    def _add(self, request: Request) -> Generator[Request, None, None]:
        if request:
            yield request
        self._spent += sum(request.values())
        self._seen |= {x: self._observe(x) for x in request}


def _at_both_ends(side: float) -> Solution:
    word = {1: "above", 0: "close to", -1: "below"}[int(side)]
    return Solution(
        note=f"The measure is {word} the target at both ends."
        " If it turns between them, split the range."
    )


def _rises_through_zero(places: Floats, values: Floats) -> Floats:
    before = np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))
    share = values[before] / (values[before] - values[before + 1])
    return np.asarray(places[before] + share * (places[before + 1] - places[before]))
