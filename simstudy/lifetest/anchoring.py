"""The likelihood with ages counted from one failure of each sample, its anchor.

The usual count subtracts two nearly equal ages when early steps wear units far more than later
ones, and overflows between far-apart stresses. Here a difference of ages is the sum of only the
wear between them, and the age itself is kept as a logarithm.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from simstudy.compiled import Jet, Real, formula, kernel_method
from simstudy.compiled.jet import as_jet, value_of, zero_in
from simstudy.compiled.maths import exp, log, log1p, maximum, softplus, where
from simstudy.inference.fits import Array
from simstudy.lifetest.distributions.anchored import Anchored, RelativeAge
from simstudy.lifetest.distributions.base import Parameters
from simstudy.lifetest.law import Frame, Law, ScaledHazard, Step
from simstudy.lifetest.likelihood import sum_of_terms
from simstudy.lifetest.samples import Samples

_LOG_OF_ZERO = -1e9  # finite, so that derivatives are not 0 times infinity


class Anchors(NamedTuple):
    """A row for each sample. In a kernel, blocks of lanes instead."""

    centre: Array  # these three make its Frame
    spread: Array
    log_unit: Array
    age: Array  # if that does not depend on the slope
    passed: Array  # (sample, step): 1 if the anchor went through the step, or else 0
    spent: Array  # (sample, step): the time that it spent there

    def frame(self, index: Any) -> Frame:
        return Frame(self.centre[index], self.spread[index], self.log_unit[index])


def follows_anchor(law: Law) -> bool:
    """Whether the anchor's age depends on the slope. If not, it is simply the unit of age."""
    return bool(law.effect) and law.distribution.rescales and not isinstance(law, ScaledHazard)


def in_ordinary_form(law: Law, frame: Frame, working: Parameters) -> tuple[Law, Frame, Parameters]:
    """The same life, under the distribution's own working parameters."""
    life, own = law.distribution, law.baseline(working)
    assert isinstance(life, Anchored)
    return (
        dataclasses.replace(law, distribution=life.inner),
        frame._replace(log_unit=frame.log_unit + life.log_unit(own)),
        (*working[: len(working) - len(own)], *life.ordinary(own)),
    )


@np.errstate(all="ignore")
def anchors_of(law: Law, samples: Samples, size: int) -> Anchors:
    """Every sample must have a failure."""
    sample, step, time = samples.failures()
    sample, step, time = (each[sample < size] for each in (sample, step, time))
    first_step = np.flatnonzero(samples.fresh)[np.cumsum(samples.fresh) - 1]
    begins = np.zeros(len(samples.stress))
    for i in np.flatnonzero(~samples.fresh):
        begins[i] = begins[i - 1] + samples.duration[i - 1]
    clock = begins[step] + time

    assert isinstance(law.distribution, Anchored)
    order, counts = np.lexsort((step, clock, sample)), np.bincount(sample)
    firsts = np.cumsum(counts) - counts
    anchor = order[firsts + np.rint(law.distribution.anchor_rank * (counts - 1)).astype(int)]
    steps, last = np.arange(len(samples.stress)), step[anchor, None]
    passed = (first_step[last] <= steps) & (steps <= last)
    spent = np.where(steps == last, time[anchor, None], np.where(passed, samples.duration, 0.0))

    stress = samples.stress[step[order]]
    spread = np.maximum.reduceat(stress, firsts) - np.minimum.reduceat(stress, firsts)
    spread = np.where(spread > 0, spread, np.ptp(samples.stress) or 1.0)
    unit = clock[anchor]
    if law.distribution.whole_line:  # where the anchor's time may be near 0 by chance
        unit = np.bincount(sample, abs(clock)) / counts
    frame = law.frame(samples.stress[step[anchor]], spread, np.log(unit))
    centre, spread, log_unit, age = map(np.array, np.broadcast_arrays(*frame, clock[anchor] / unit))
    return Anchors(centre, spread, log_unit, age, passed.astype(float), spent)


class _Wear(NamedTuple):
    age: Real
    log_age: Real
    excess: Real  # over the anchor's age


class _Step(NamedTuple):
    start: _Wear  # but its excess is that at the time `spent`
    spent: Real  # by the anchor in this step
    rate: Real
    log_rate: Real
    log_anchor: Real
    inverse_anchor: Real

    def age_after(self, time: Real) -> RelativeAge:
        return self._relative(self.wear_after(time))

    def age_from_new(self, time: Real, log_time: Real) -> RelativeAge:
        return self._relative(_Wear(self.rate * time, self.log_rate + log_time, self._excess(time)))

    def wear_after(self, time: Real) -> _Wear:
        added, log_added = self.rate * time, self.log_rate + maximum(log(time), _LOG_OF_ZERO)
        gap = log_added - self.start.log_age
        is_larger = value_of(gap) > 0.0
        log_age = where(is_larger, log_added, self.start.log_age)
        log_age = log_age + softplus(where(is_larger, -gap, gap))
        return _Wear(self.start.age + added, log_age, self._excess(time))

    def _excess(self, time: Real) -> Real:
        """The times are subtracted first, since a step's wear may dwarf all that follows it."""
        return self.start.excess + self.rate * (time - self.spent)

    def _relative(self, wear: _Wear) -> RelativeAge:
        share = wear.excess * self.inverse_anchor
        is_near = abs(value_of(share)) < 0.5
        log_ratio = where(is_near, log1p(share), wear.log_age - self.log_anchor)
        return RelativeAge(wear.age, wear.excess, log_ratio)


class AnchoredLikelihood(NamedTuple):
    """Of one block of samples. Its `theta` has the anchor's age after the coordinates."""

    law: Law
    samples: Samples
    block: int
    anchors: Anchors
    # (step, 3, lane): the anchor's wear after each step, and its two derivatives.
    remaining: Array

    @kernel_method
    def of_block(self, block: int) -> Any:
        return AnchoredLikelihood(self.law, self.samples, block, self.anchors, self.remaining)

    @kernel_method
    def with_anchor(self, coordinates: Parameters) -> Any:
        wear = _none_remaining(coordinates)
        for i in range(len(self.samples.stress) - 1, -1, -1):
            wear = _add_remaining(wear, self, coordinates, i)
        return _followed_by(coordinates, wear)

    @kernel_method
    def evaluate(self, theta: Parameters) -> Any:
        return sum_of_terms(self, theta)

    def no_wear(self, theta: Parameters) -> _Wear:
        zero = zero_in(theta[:1])
        return _Wear(zero, zero + _LOG_OF_ZERO, -theta[-1])

    def begin_step(self, theta: Parameters, i: int, wear: _Wear) -> _Step:
        keys = [(), (0,), (0, 0)]
        remaining = Jet({key: self.remaining[i, j] for j, key in enumerate(keys)})
        excess = where(self.anchors.passed[self.block, i] > 0.0, -remaining, wear.excess)
        log_rate, log_anchor = self.log_rate(theta, i), log(theta[-1])
        start, spent = wear._replace(excess=excess), self.anchors.spent[self.block, i]
        return _Step(start, spent, exp(log_rate), log_rate, log_anchor, exp(-log_anchor))

    def wear_after(self, theta: Parameters, step: _Step, i: int) -> _Wear:
        return step.wear_after(self.samples.duration[i])

    def log_rate(self, theta: Parameters, i: int) -> Real:
        frame = self.anchors.frame(self.block)
        return self.law.begin_step(frame, theta, self.samples.stress[i], 0.0).log_rate


class FixedAnchorLikelihood(NamedTuple):
    """The usual likelihood, for a law in which the anchor's age is the unit."""

    law: Law
    samples: Samples
    block: int
    anchors: Anchors
    remaining: Array  # not used

    @kernel_method
    def of_block(self, block: int) -> Any:
        return FixedAnchorLikelihood(self.law, self.samples, block, self.anchors, self.remaining)

    @kernel_method
    def with_anchor(self, coordinates: Parameters) -> Any:
        return _followed_by(coordinates, _fixed_age(self))

    @kernel_method
    def evaluate(self, theta: Parameters) -> Any:
        return sum_of_terms(self, theta)

    @property
    def frame(self) -> Frame:
        return self.anchors.frame(self.block)

    def no_wear(self, theta: Parameters) -> Any:
        return self.law.no_wear(theta)

    def begin_step(self, theta: Parameters, i: int, wear: Any) -> Step:
        return self.law.begin_step(self.frame, theta, self.samples.stress[i], wear)

    def wear_after(self, theta: Parameters, step: Step, i: int) -> Any:
        return self.law.wear_after(theta, step, self.samples.duration[i])


@formula
def _fixed_age(of: FixedAnchorLikelihood) -> Real:
    return of.anchors.age[of.block]


@formula
def _none_remaining(coordinates: Parameters) -> Real:
    return zero_in(coordinates[:1])


@formula
def _add_remaining(wear: Real, of: AnchoredLikelihood, coordinates: Parameters, i: int) -> Any:
    so_far = as_jet(wear)
    for j, term in enumerate([so_far.value, so_far.derivative(0), so_far.derivative(0, 0)]):
        of.remaining[i, j] = term
    added = exp(of.log_rate(coordinates, i)) * of.anchors.spent[of.block, i]
    return wear + where(of.anchors.passed[of.block, i] > 0.0, added, 0.0)


@formula
def _followed_by(coordinates: Parameters, anchor: Real) -> Parameters:
    return (*coordinates, anchor)
