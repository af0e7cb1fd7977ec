"""How well an estimator's own standard errors match its spread: Morris, White & Crowther (2019)."""

import numpy as np

from simstudy.measures.inputs import Estimates
from simstudy.measures.measure import AsTarget, Measure
from simstudy.measures.monte_carlo import (
    Flags,
    Measured,
    mean,
    relative_influence,
    root,
    squared_deviations,
)
from simstudy.measures.of_estimates import FLOOR_OF_SQUARES
from simstudy.measures.stopping_errors import widened_for_skewness


def _has_se(estimates: Estimates) -> Flags:
    return np.asarray(~np.isnan(estimates.squared_se).all(axis=-1))


def _relative_error(estimates: Estimates) -> Measured:
    model = mean(estimates.squared_se)
    ratio = np.sqrt(model.value / estimates.variance.value)
    influence = relative_influence(estimates.squared_se) - relative_influence(
        squared_deviations(estimates.finite)
    )
    return Measured(ratio - 1, ratio / 2 * np.linalg.norm(influence, axis=-1), model.n)


MODEL_SE = Measure(
    name="model_se",
    heading="Model SE",
    of=Estimates,
    compute=lambda estimates: root(mean(estimates.squared_se)),
    is_in_study=lambda estimates: estimates.se is not None,
    applies=_has_se,
    target=AsTarget(relative_to="value", floor=FLOOR_OF_SQUARES, relative_variance=0.1),
    cautious=lambda estimates, found: widened_for_skewness(found, estimates.squared_se),
    is_moment=True,
)
RELATIVE_SE_ERROR = Measure(
    name="relative_se_error",
    heading="Relative error of SE",
    of=Estimates,
    compute=_relative_error,
    is_in_study=lambda estimates: estimates.se is not None,
    applies=_has_se,
    target=AsTarget(floor=FLOOR_OF_SQUARES),
    cautious=lambda each, found: widened_for_skewness(found, squared_deviations(each.finite)),
    is_moment=True,
    has_unit=False,
    ideal=0.0,
)
