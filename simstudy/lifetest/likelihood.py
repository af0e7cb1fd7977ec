"""The log-likelihood of a life test: Jayathilaka & Han (3.2).

    sum over failures of log f(t)  +  sum over censored units of log S(t)

Evaluated on jets, it yields the analytic score and Hessian along with the value.
"""

from typing import Any, NamedTuple

from simstudy.compiled import Jet, Real, formula, kernel, kernel_method, rows
from simstudy.compiled.jet import zero_in
from simstudy.compiled.maths import add_counted
from simstudy.inference.newton import Region, clip
from simstudy.lifetest.distributions.base import Parameters
from simstudy.lifetest.law import Frame, Law, Step
from simstudy.lifetest.samples import Samples


class Likelihood(NamedTuple):
    """Of one block of samples, in working parameters."""

    law: Law
    region: Region
    samples: Samples
    block: int
    frame: Frame

    def linked(self, target: tuple[Any, Real, Real], theta: Parameters) -> Real:
        function, argument, stress = target
        return function.of(self.law, self.frame, theta, argument, stress)

    @kernel_method
    def admit(self, point: Parameters) -> Any:
        return clip(self.region, point)

    @kernel_method
    def evaluate(self, theta: Parameters) -> Any:
        return sum_of_terms(self, theta)

    def no_wear(self, theta: Parameters) -> Any:
        return self.law.no_wear(theta)

    def begin_step(self, theta: Parameters, i: int, wear: Any) -> Step:
        return self.law.begin_step(self.frame, theta, self.samples.stress[i], wear)

    def wear_after(self, theta: Parameters, step: Step, i: int) -> Any:
        return self.law.wear_after(theta, step, self.samples.duration[i])


@kernel
def sum_of_terms(of: Any, theta: Parameters) -> Any:
    """`of` is a Likelihood, or has its law, samples and block and its own way of counting age."""
    samples, total, wear = of.samples, _zero(theta), _no_wear(of, theta)
    for i in range(len(samples.stress)):
        first = samples.edges[of.block, i, 0]
        middle = samples.edges[of.block, i, 1]
        if samples.fresh[i]:
            step = _begin_step(of, theta, i, _no_wear(of, theta))
            for row in rows(first, middle):
                total = _add_early_failures(total, of, theta, step, row)
        else:
            step = _begin_step(of, theta, i, wear)
            for row in rows(first, middle):
                total = _add_failures(total, of, theta, step, row)
        for row in rows(middle, samples.edges[of.block, i, 2]):
            total = _add_censored(total, of, theta, step, row)
        if i + 1 < len(samples.stress) and not samples.fresh[i + 1]:
            wear = _wear_after(of, theta, step, i)
    return total


@formula
def as_working(of: Likelihood, parameters: Any, index: int) -> Parameters:
    """That row of an array of parameters, in the likelihood's frame."""
    return of.law.to_working(of.frame, of.law.row_of(parameters, index))


@formula
def _zero(theta: Parameters) -> Real:
    return zero_in(theta)


@formula
def _no_wear(of: Likelihood, theta: Parameters) -> Any:
    return of.no_wear(theta)


@formula
def _begin_step(of: Likelihood, theta: Parameters, i: int, wear: Any) -> Step:
    return of.begin_step(theta, i, wear)


@formula
def _add_early_failures(total: Jet, of: Likelihood, theta: Parameters, step: Step, row: int) -> Any:
    age = step.age_from_new(of.samples.time[row], of.samples.log_time[row])
    return add_counted(total, of.samples.units[row], of.law.log_density(theta, step, age))


@formula
def _add_failures(total: Jet, of: Likelihood, theta: Parameters, step: Step, row: int) -> Any:
    age = step.age_after(of.samples.time[row])
    return add_counted(total, of.samples.units[row], of.law.log_density(theta, step, age))


@formula
def _add_censored(total: Jet, of: Likelihood, theta: Parameters, step: Step, row: int) -> Any:
    age = step.age_after(of.samples.time[row])
    return add_counted(total, of.samples.units[row], of.law.log_survival(theta, step, age))


@formula
def _wear_after(of: Likelihood, theta: Parameters, step: Step, i: int) -> Any:
    return of.wear_after(theta, step, i)
