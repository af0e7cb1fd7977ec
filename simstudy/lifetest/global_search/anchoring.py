"""The likelihood with ages counted from one failure of each sample, its anchor.

The usual count subtracts two nearly equal ages when early steps add far more exposure than later
ones, and overflows between far-apart stresses. Here a difference of ages is the sum of only the
exposure between them, and the age itself is kept as a logarithm.
"""

import dataclasses
from itertools import combinations_with_replacement
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Jet, Real, formula, kernel_method
from simstudy.compiled.jet import Key, as_jet, value_of, zero_in
from simstudy.compiled.maths import exp, log, log1p, maximum, softplus, where
from simstudy.lifetest.distributions.base import Values
from simstudy.lifetest.effects.scaled_parameter import ScaledParameter
from simstudy.lifetest.global_search.coordinates import Anchored, RelativeAge, anchored
from simstudy.lifetest.kernels.likelihood import log_likelihood
from simstudy.lifetest.models.composed import as_composed
from simstudy.lifetest.models.model import Life, LifeModel
from simstudy.lifetest.models.simple import SimpleLife, SimpleModel
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.scaling import Scaling
from simstudy.lifetest.schedule import Steps, StressSteps

_LOG_OF_ZERO = -1e9  # finite, so that derivatives are not 0 times infinity


class Anchors(NamedTuple):
    """A row for each sample. In a kernel, blocks of lanes instead."""

    centre: Array  # (sample, stress); this and the next two make its Scaling
    spread: Array
    log_unit: Array
    age: Array  # if that does not depend on the slopes
    passed: Array  # (sample, step): 1 if the anchor went through the step, or else 0
    spent: Array  # (sample, step): the time that it spent there

    def life(self, model: LifeModel, block: int, working: Values) -> Life:
        centre, spread = (
            tuple(table[block, j] for j in range(model.stress_count))
            for table in (self.centre, self.spread)
        )
        return model.life_at(working, Scaling(centre, spread, self.log_unit[block]))


def for_search(model: LifeModel, steps: Steps) -> LifeModel:
    """The same model in anchored coordinates, if it has any; or else in its linked parameters."""
    if not isinstance(model, SimpleModel) or isinstance(model.effect, ScaledParameter):
        return as_composed(model)
    if steps.ramps or (model.whole_line and not model.distribution.is_charted):
        return as_composed(model)
    return dataclasses.replace(model, distribution=anchored(model.distribution))


def coordinates_of(model: LifeModel) -> Anchored:
    assert isinstance(model, SimpleModel) and isinstance(model.distribution, Anchored)
    return model.distribution


def follows_anchor(model: LifeModel) -> bool:
    """Whether the anchor's age depends on the slopes. If not, it is simply the unit of age."""
    if not isinstance(model, SimpleModel):
        return False
    return model.slope_count > 0 and model.distribution.rescales and model.effect.rescales_time


def in_ordinary_form(life: Life) -> Life:
    """The same life, under the distribution's own working parameters."""
    if not isinstance(life, SimpleLife):
        return life
    coordinates, scaling = coordinates_of(life.model), life.scaling
    return SimpleLife(
        dataclasses.replace(life.model, distribution=coordinates.inner),
        scaling._replace(log_unit=scaling.log_unit + coordinates.log_unit(life.baseline)),
        (*life.working[: life.model.slope_count], *coordinates.ordinary(life.baseline)),
    )


@np.errstate(all="ignore")
def anchors_of(model: LifeModel, samples: Samples, size: int) -> Anchors:
    """Every sample must have a failure."""
    steps, (sample, step, time) = samples.steps, samples.failures()
    sample, step, time = (each[sample < size] for each in (sample, step, time))
    durations = samples.durations_of(size)
    clock = steps.starts_given(durations)[sample, step] + time
    stress = (steps.ramps.x(step, clock),) if steps.ramps else tuple(x[step] for x in steps.stress)

    order, counts = np.lexsort((step, clock, sample)), np.bincount(sample)
    firsts = np.cumsum(counts) - counts
    rank = coordinates_of(model).anchor_rank if isinstance(model, SimpleModel) else 0.5
    anchor = order[firsts + np.rint(rank * (counts - 1)).astype(int)]
    every, last = np.arange(steps.size), step[anchor, None]
    passed = (steps.group == steps.group[last]) & (every <= last)
    spent = np.where(every == last, time[anchor, None], np.where(passed, durations, 0.0))

    def spread_of(i: int) -> Array:
        at_failures = stress[i][order]
        spread = np.maximum.reduceat(at_failures, firsts) - np.minimum.reduceat(at_failures, firsts)
        return np.where(spread > 0, spread, steps.tested_range(i) or 1.0)

    def by_sample(columns: Values) -> Array:
        return np.array([np.broadcast_to(each, size) for each in columns]).reshape(-1, size).T

    unit = clock[anchor]
    if model.whole_line:  # where the anchor's time may be near 0 by chance
        unit = np.bincount(sample, abs(clock)) / counts
    centre, spread, log_unit = model.scaling(
        tuple(x[anchor] for x in stress),
        tuple(map(spread_of, range(len(stress)))),
        np.log(unit),
    )
    log_unit, age = np.zeros(size) + log_unit, clock[anchor] / unit
    return Anchors(by_sample(centre), by_sample(spread), log_unit, age, passed.astype(float), spent)


class AnchorLikelihood(Protocol):
    """The log-likelihood of one block of samples. Its methods are kernel methods."""

    @property
    def model(self) -> LifeModel: ...
    @property
    def anchors(self) -> Anchors: ...
    @property
    def block(self) -> int: ...

    def of_block(self, block: int) -> Self: ...

    def with_anchor(self, coordinates: Values) -> Values:
        """The coordinates, followed by the anchor's age at them."""

    def evaluate(self, theta: Values) -> Jet:
        """At what `with_anchor` last returned."""


def likelihood_for(model: LifeModel, samples: Samples, anchors: Anchors) -> AnchorLikelihood:
    if not follows_anchor(model):
        return _FixedAnchor(model, samples, 0, anchors)
    remaining = np.empty((samples.steps.size, len(_keys(model)), anchors.age.shape[-1]))
    return _MovingAnchor(model, samples, 0, anchors, remaining)


class _FixedAnchor(NamedTuple):
    """The usual likelihood, for a model in which the anchor's age is the unit or plays no part."""

    model: LifeModel
    samples: Samples
    block: int
    anchors: Anchors

    @kernel_method
    def of_block(self, block: int) -> "_FixedAnchor":
        return _FixedAnchor(self.model, self.samples, block, self.anchors)

    @kernel_method
    def with_anchor(self, coordinates: Values) -> Values:
        return _with_fixed_age(self, coordinates)

    @kernel_method
    def evaluate(self, theta: Values) -> Jet:
        return log_likelihood(self.model, _life_at(self, theta), self.samples, self.block, theta)


class _MovingAnchor(NamedTuple):
    model: LifeModel
    samples: Samples
    block: int
    anchors: Anchors
    # (step, derivative, lane): the exposure that the anchor has yet to gain after each step.
    remaining: Array

    @kernel_method
    def of_block(self, block: int) -> "_MovingAnchor":
        return _MovingAnchor(self.model, self.samples, block, self.anchors, self.remaining)

    @kernel_method
    def with_anchor(self, coordinates: Values) -> Values:
        """This also fills in `remaining`, by going back from the anchor's failure."""
        exposure = _none_remaining(self.model, coordinates)
        for i in range(len(self.samples.steps.duration) - 1, -1, -1):
            exposure = _add_remaining(exposure, self, coordinates, i)
        return _followed_by(coordinates, exposure)

    @kernel_method
    def evaluate(self, theta: Values) -> Jet:
        life = _RelativeLife(_life_at(self, theta), self.anchors, self.block, self.remaining)
        return log_likelihood(self.model, life, self.samples, self.block, theta)


class _Exposure(NamedTuple):
    age: Real
    log_age: Real
    excess: Real  # over the anchor's age


class _RelativeStep(NamedTuple):
    """A step of the cumulative exposure model, with ages beside the anchor's."""

    distribution: Anchored
    baseline: Values
    start: _Exposure  # but its excess is that at the time `spent`
    spent: Real  # by the anchor in this step
    rate: Real
    log_rate: Real
    log_anchor: Real
    inverse_anchor: Real

    def log_density(self, time: Real, log_time: Real | None = None) -> Real:
        if log_time is None:
            exposure = self.exposure_after(time)
        else:
            exposure = _Exposure(self.rate * time, self.log_rate + log_time, self._excess(time))
        return self.distribution.log_density(self.baseline, self._age(exposure)) + self.log_rate

    def log_survival(self, time: Real) -> Real:
        return self.distribution.log_survival(self.baseline, self._age(self.exposure_after(time)))

    def exposure_after(self, duration: Real) -> _Exposure:
        added = self.rate * duration
        log_added = self.log_rate + maximum(log(duration), _LOG_OF_ZERO)
        gap = log_added - self.start.log_age
        is_larger = value_of(gap) > 0.0
        log_age = where(is_larger, log_added, self.start.log_age)
        log_age = log_age + softplus(where(is_larger, -gap, gap))
        return _Exposure(self.start.age + added, log_age, self._excess(duration))

    def _excess(self, time: Real) -> Real:
        """The times are subtracted first, since a step's exposure may dwarf all that follows it."""
        return self.start.excess + self.rate * (time - self.spent)

    def _age(self, exposure: _Exposure) -> RelativeAge:
        share = exposure.excess * self.inverse_anchor
        is_near = abs(value_of(share)) < 0.5
        log_ratio = where(is_near, log1p(share), exposure.log_age - self.log_anchor)
        return RelativeAge(exposure.age, exposure.excess, log_ratio)


class _RelativeLife(NamedTuple):
    life: SimpleLife  # whose last working parameter is the anchor's age
    anchors: Anchors
    block: int
    remaining: Array

    def no_exposure(self) -> _Exposure:
        zero = self.life.no_exposure()
        return _Exposure(zero, zero + _LOG_OF_ZERO, -self.life.working[-1])

    def begin_step(self, steps: StressSteps, i: int, exposure: _Exposure) -> _RelativeStep:
        life, anchors = self.life, self.anchors
        remaining = Jet({key: self.remaining[i, j] for j, key in enumerate(_keys(life.model))})
        excess = where(anchors.passed[self.block, i] > 0.0, -remaining, exposure.excess)
        clock, log_anchor = life.at_constant(steps.stress_in(i)).clock, log(life.working[-1])
        return _RelativeStep(
            coordinates_of(life.model),
            life.baseline,
            start=exposure._replace(excess=excess),
            spent=anchors.spent[self.block, i],
            rate=clock.rate,
            log_rate=clock.log_rate,
            log_anchor=log_anchor,
            inverse_anchor=exp(-log_anchor),
        )


def _keys(model: LifeModel) -> list[Key]:
    """The value of an exposure, and its derivatives by the slopes."""
    slopes = range(model.slope_count)
    return [key for order in range(3) for key in combinations_with_replacement(slopes, order)]


@formula
def _life_at(likelihood: AnchorLikelihood, theta: Values) -> Any:
    return likelihood.anchors.life(likelihood.model, likelihood.block, theta)


@formula
def _with_fixed_age(likelihood: _FixedAnchor, coordinates: Values) -> Values:
    if not isinstance(likelihood.model, SimpleModel):
        return coordinates
    return (*coordinates, likelihood.anchors.age[likelihood.block])


@formula
def _none_remaining(model: LifeModel, coordinates: Values) -> Real:
    return zero_in(coordinates[: model.slope_count])


@formula
def _add_remaining(exposure: Real, likelihood: _MovingAnchor, coordinates: Values, i: int) -> Real:
    anchors, block = likelihood.anchors, likelihood.block
    for j, key in enumerate(_keys(likelihood.model)):
        likelihood.remaining[i, j] = as_jet(exposure).derivative(*key)
    step = _life_at(likelihood, coordinates).at_constant(likelihood.samples.steps.stress_in(i))
    added = step.clock.rate * anchors.spent[block, i]
    return exposure + where(anchors.passed[block, i] > 0.0, added, 0.0)


@formula
def _followed_by(coordinates: Values, anchor: Real) -> Values:
    return (*coordinates, anchor)
