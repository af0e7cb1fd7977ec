"""The steps of several parts as one step. `effect.Step` describes the methods."""

import functools
import math
import operator
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from simstudy.compiled import Real
from simstudy.compiled.loops import without_derivatives
from simstudy.compiled.maths import exp, log, log_add_exp, where
from simstudy.compiled.roots import root_of_rising
from simstudy.lifetest.distributions.base import Age
from simstudy.lifetest.distributions.expectations import over_unit_interval
from simstudy.lifetest.effects.effect import Step


class CompetingCauses(NamedTuple):
    """Each cause has a latent life, and they are independent. The shortest is seen, and its cause.

    So S = S_1 S_2 ..., and a failure from cause j has the density f_j times the others' S.
    """

    causes: tuple[Step[Any], ...]

    def log_density_of(self, cause: Real, time: Real, log_time: Real | None = None) -> Real:
        """Causes are counted from 0."""
        return _total(
            where(abs(cause - j) < 0.5, each.log_density(time, log_time), each.log_survival(time))
            for j, each in enumerate(self.causes)
        )

    def log_density(self, time: Real, log_time: Real | None = None) -> Real:
        return self.log_hazard(time) + self.log_survival(time)

    def log_hazard(self, time: Real) -> Real:
        return functools.reduce(log_add_exp, (each.log_hazard(time) for each in self.causes))

    def log_survival(self, time: Real) -> Real:
        return _total(each.log_survival(time) for each in self.causes)

    def log_cumulative_hazard(self, time: Real, log_time: Real | None = None) -> Real:
        logs = (each.log_cumulative_hazard(time, log_time) for each in self.causes)
        return functools.reduce(log_add_exp, logs)

    def time_at(self, cumulative_hazard: Real) -> Age:
        """It has no derivatives, which only estimands need, and they are of new units."""
        at_start = -self.log_survival(0.0 * cumulative_hazard)
        at_start = where(at_start > 0.0, at_start, 0.0)
        is_later = cumulative_hazard > at_start
        added = where(is_later, cumulative_hazard - at_start, 1.0)

        def excess(inputs: tuple[CompetingCauses, Real], x: Real) -> Real:
            gathered = -inputs[0].log_survival(exp(x)) - at_start
            return log(where(without_derivatives(gathered) < 0.0, 0.0, gathered)) - inputs[1]

        # The first cause alone would take longer.
        start = log(self.causes[0].time_at(at_start + added).time)
        log_time = where(is_later, root_of_rising(excess, (self, log(added)), start), -math.inf)
        return Age(exp(log_time), log_time)

    def exposure_after(self, duration: Real) -> tuple[Any, ...]:
        return tuple(each.exposure_after(duration) for each in self.causes)

    def cause_at(self, time: Real, uniform: Real) -> Real:
        """Draw the cause of a failure then. Each has a chance in proportion to its hazard."""
        log_hazard, share, cause = self.log_hazard(time), 0.0, 0.0
        for each in self.causes[:-1]:
            share = share + exp(each.log_hazard(time) - log_hazard)
            cause = cause + where(uniform > share, 1.0, 0.0)
        return cause

    def chances_by_cause(self, duration: Real) -> tuple[Real, ...]:
        """Of a failure from each cause in that much of the step."""

        def term(log_share: Real, log_weight: Real) -> tuple[Real, ...]:
            time = duration * exp(log_share)
            common = self.log_survival(time) + log(duration) + log_weight
            return tuple(exp(each.log_hazard(time) + common) for each in self.causes)

        return over_unit_interval(term, (self, duration))


class NewUnitUnderCauses(CompetingCauses):
    """In a first step all can be done in logarithms, and so far into the tails."""

    def time_at(self, cumulative_hazard: Real) -> Age:
        def excess(inputs: tuple[CompetingCauses, Real], x: Real) -> Real:
            return inputs[0].log_cumulative_hazard(exp(x), x) - inputs[1]

        first, hazard = without_derivatives((self.causes[0], cumulative_hazard))
        inputs = self, log(cumulative_hazard)
        log_time = root_of_rising(excess, inputs, first.time_at(hazard).log_time)
        return Age(exp(log_time), log_time)


class EitherSample(NamedTuple):
    samples: tuple[Step[Any], ...]
    x: Real  # 0 in the first sample, and 1 in the second

    def log_density(self, time: Real, log_time: Real | None = None) -> Real:
        return self._own(lambda step: step.log_density(time, log_time))

    def log_hazard(self, time: Real) -> Real:
        return self._own(lambda step: step.log_hazard(time))

    def log_survival(self, time: Real) -> Real:
        return self._own(lambda step: step.log_survival(time))

    def log_cumulative_hazard(self, time: Real, log_time: Real | None = None) -> Real:
        return self._own(lambda step: step.log_cumulative_hazard(time, log_time))

    def time_at(self, cumulative_hazard: Real) -> Age:
        return Age(*self._own(lambda step: step.time_at(cumulative_hazard)))

    def exposure_after(self, duration: Real) -> tuple[Any, ...]:
        return tuple(each.exposure_after(duration) for each in self.samples)

    def _own(self, quantity: Callable[[Step[Any]], Real]) -> Real:
        return where(self.x < 0.5, *map(quantity, self.samples))


def log_hazards_by_cause(step: Step[Any], time: Real) -> list[Real]:
    causes = step.causes if isinstance(step, CompetingCauses) else (step,)
    return [each.log_hazard(time) for each in causes]


def _total(terms: Iterable[Real]) -> Real:
    return functools.reduce(operator.add, terms)
