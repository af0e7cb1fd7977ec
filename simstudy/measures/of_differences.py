"""An estimator's measures less those of a reference estimator.

Both see the same samples, so the difference has a far smaller Monte Carlo error than either has.
Only the replications in which both have a finite estimate count.
"""

from simstudy.measures.inputs import Estimates
from simstudy.measures.measure import Measure
from simstudy.measures.monte_carlo import Floats, Measured, finite, mean


def _reference(estimates: Estimates) -> Floats:
    assert estimates.reference is not None, "is_in_study has seen to that"
    return finite(estimates.reference)


def _mse_difference(estimates: Estimates) -> Measured:
    return mean(estimates.errors**2 - (_reference(estimates) - estimates.truth[..., None]) ** 2)


BIAS_DIFFERENCE = Measure(
    name="bias_difference",
    heading="Bias difference",
    of=Estimates,
    compute=lambda estimates: mean(estimates.finite - _reference(estimates)),
    is_in_study=lambda estimates: estimates.reference is not None,
    is_moment=True,
    is_diagnostic=True,
    ideal=0.0,
)
MSE_DIFFERENCE = Measure(
    name="mse_difference",
    heading="MSE difference",
    of=Estimates,
    compute=_mse_difference,
    is_in_study=lambda estimates: estimates.reference is not None,
    applies=Estimates.has_finite_truth,
    is_moment=True,
    is_diagnostic=True,
    ideal=0.0,
)
NAMES = (BIAS_DIFFERENCE.name, MSE_DIFFERENCE.name)
