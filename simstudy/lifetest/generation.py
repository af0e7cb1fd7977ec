"""Simulate life tests.

Failures are drawn in order. Among m units at risk, the cumulative hazard up to the next failure
grows by an exponential variate over m (Renyi 1953). That variate has no memory, so each step
starts afresh, and withdrawing units at random only lowers m.
"""

from typing import Any, NamedTuple

from simstudy.compiled import WIDTH, Real, entry, formula
from simstudy.compiled.maths import any_lane, log, maximum, minimum, rint, where
from simstudy.compiled.random import SEED_WORDS, Generator, next_uniform, seeded
from simstudy.inference.fits import Array, to_lanes
from simstudy.lifetest.distributions.base import Distribution, Parameters
from simstudy.lifetest.exposure import Frame, Step, begin_step, to_working
from simstudy.lifetest.plan import Plan
from simstudy.lifetest.samples import Samples


def generate(distribution: Distribution, plan: Plan, parameters: Array, seeds: Array) -> Samples:
    """One sample for each row of `parameters` and of `seeds`."""
    seed_lanes = to_lanes(seeds)
    blocks = len(seed_lanes)
    samples = Samples.empty(plan.stress, plan.fresh, blocks, blocks * most_rows(plan))
    generate_blocks(distribution, plan, to_lanes(parameters), seed_lanes, samples)
    return samples


def most_rows(plan: Plan) -> int:
    """Of a block: at worst each lane's failures all fall in a step of their own."""
    steps = len(plan.stress)
    return int(plan.units.sum()) * min(steps, WIDTH) + steps


class _Law(NamedTuple):
    distribution: Distribution
    frame: Frame
    working: Parameters


class _Test(NamedTuple):
    generator: Generator
    at_risk: Real
    age: Real  # of the survivors when the last step ended
    hazard: Real  # cumulative, at the last failure
    failing: Any  # the last draw was a failure within the step


@entry
def generate_blocks(
    distribution: Distribution, plan: Plan, parameters: Array, seeds: Array, samples: Samples
) -> None:
    row = 0
    for block in range(len(seeds)):
        law = _Law(distribution, *_working(distribution, plan, parameters, block))
        test = _new_test(seeds, block)
        for i in range(len(plan.stress)):
            test, step, limit = _begin(test, law, plan, i)
            samples.edges[block, i, 0] = row
            test = _draw(test, limit)
            while any_lane(test.failing):
                if samples.fresh[i]:
                    _record_early_failure(samples, row, test, law, step, plan.duration[i])
                else:
                    _record_failure(samples, row, test, law, step, plan.duration[i])
                row += 1
                test = _draw(test, limit)
            samples.edges[block, i, 1] = row
            test, withdrawn = _end(test, step, limit, plan, i)
            _record_withdrawal(samples, row, block, i, withdrawn, plan.duration[i])
            row += any_lane(_positive(withdrawn))
            samples.edges[block, i, 2] = row


@formula
def _working(distribution: Distribution, plan: Plan, parameters: Array, block: int) -> Any:
    frame = Frame(plan.stress[0], 1.0, 0.0)
    given = tuple(parameters[block, i] for i in range(1 + len(distribution.parameters)))
    return frame, to_working(distribution, frame, given)


@formula
def _new_test(seeds: Array, block: int) -> _Test:
    return _Test(seeded(*(seeds[block, i] for i in range(SEED_WORDS))), 0.0, 0.0, 0.0, True)


@formula
def _begin(test: _Test, law: _Law, plan: Plan, i: int) -> tuple[_Test, Step, Real]:
    """The test as step i begins, the step, and the cumulative hazard at its end."""
    test = where(plan.units[i] > 0.0, _Test(test.generator, plan.units[i], 0.0, 0.0, True), test)
    step = begin_step(law.frame, law.working, plan.stress[i], test.age)
    limit = -law.distribution.log_survival(law.working[1:], step.age_after(plan.duration[i]))
    return test, step, limit


@formula
def _draw(test: _Test, limit: Real) -> Any:
    generator, uniform = next_uniform(test.generator)
    hazard = test.hazard - log(uniform) / test.at_risk
    failing = hazard < limit
    at_risk = where(failing, test.at_risk - 1.0, test.at_risk)
    # A lane that has finished the step must not use up its stream while it waits for the others.
    return where(test.failing, _Test(generator, at_risk, test.age, hazard, failing), test)


@formula
def _record_early_failure(
    samples: Samples, row: int, test: _Test, law: _Law, step: Step, duration: Real
) -> None:
    age = law.distribution.age_at(law.working[1:], test.hazard)
    samples.time[row] = minimum(age.time * (1.0 / step.rate), duration)
    samples.log_time[row] = age.log_time - step.log_rate
    samples.units[row] = where(test.failing, 1.0, 0.0)


@formula
def _record_failure(
    samples: Samples, row: int, test: _Test, law: _Law, step: Step, duration: Real
) -> None:
    age = law.distribution.age_at(law.working[1:], test.hazard)
    samples.time[row] = minimum(maximum((age.time - step.age) * (1.0 / step.rate), 0.0), duration)
    samples.units[row] = where(test.failing, 1.0, 0.0)


@formula
def _end(test: _Test, step: Step, limit: Real, plan: Plan, i: int) -> tuple[_Test, Real]:
    # The inner rounding makes 75 x 0.14 the half that it is in decimals.
    withdrawn = rint(rint(test.at_risk * plan.withdrawn[i] * 2.0**24) * 2.0**-24)
    age = step.age_after(plan.duration[i]).time
    return _Test(test.generator, test.at_risk - withdrawn, age, limit, True), withdrawn


@formula
def _record_withdrawal(
    samples: Samples, row: int, block: int, i: int, withdrawn: Real, duration: Real
) -> None:
    samples.duration[block, i] = samples.time[row] = duration
    samples.units[row] = withdrawn


@formula
def _positive(count: Real) -> Any:
    return count > 0.0
