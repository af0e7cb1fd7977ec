"""The log-likelihood of a life test: Jayathilaka & Han (3.2).

    sum over failures of log f(t)  +  sum over censored units of log S(t)

Evaluated on jets, it yields the analytic score and Hessian along with the value.
"""

from typing import Any, NamedTuple

from simstudy.compiled import Jet, Real, formula, kernel_method
from simstudy.compiled.jet import zero_in
from simstudy.compiled.maths import where
from simstudy.lifetest.distributions.base import Distribution, Parameters
from simstudy.lifetest.exposure import Frame, Step, age_at_end, begin_step, log_density, no_age
from simstudy.lifetest.samples import Samples


class Likelihood(NamedTuple):
    """Of one block of samples, in working parameters."""

    distribution: Distribution
    samples: Samples
    block: int
    frame: Frame

    @kernel_method
    def evaluate(self, theta: Parameters) -> Any:
        samples, total, age = self.samples, _zero(theta), no_age(theta)
        for i in range(len(samples.stress)):
            first = samples.edges[self.block, i, 0]
            middle = samples.edges[self.block, i, 1]
            if samples.fresh[i]:
                step = begin_step(self.frame, theta, samples.stress[i], no_age(theta))
                for row in range(first, middle):
                    total = _add_early_failures(total, self, theta, step, row)
            else:
                step = begin_step(self.frame, theta, samples.stress[i], age)
                for row in range(first, middle):
                    total = _add_failures(total, self, theta, step, row)
            for row in range(middle, samples.edges[self.block, i, 2]):
                total = _add_censored(total, self, theta, step, row)
            age = _age_after_step(self, step, i)
        return total


@formula
def _zero(theta: Parameters) -> Real:
    return zero_in(theta)


@formula
def _add_early_failures(total: Jet, of: Likelihood, theta: Parameters, step: Step, row: int) -> Any:
    age = step.age_from_new(of.samples.time[row], of.samples.log_time[row])
    return _add(total, of.samples.units[row], log_density(of.distribution, theta, step, age))


@formula
def _add_failures(total: Jet, of: Likelihood, theta: Parameters, step: Step, row: int) -> Any:
    age = step.age_after(of.samples.time[row])
    return _add(total, of.samples.units[row], log_density(of.distribution, theta, step, age))


@formula
def _add_censored(total: Jet, of: Likelihood, theta: Parameters, step: Step, row: int) -> Any:
    age = step.age_after(of.samples.time[row])
    return _add(total, of.samples.units[row], of.distribution.log_survival(theta[1:], age))


@formula
def _age_after_step(of: Likelihood, step: Step, i: int) -> Real:
    return age_at_end(step, of.samples.duration[of.block, i])


def _add(total: Jet, count: Real, term: Real) -> Any:
    # An empty row's term may be NaN, so multiplying by its count is not enough.
    return where(count > 0.0, total + count * term, total)
