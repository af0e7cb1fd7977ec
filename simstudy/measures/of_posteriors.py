"""How often a Bayes estimator had no answer, or a less accurate one than was wanted."""

import numpy as np

from simstudy.measures.inputs import Estimates, Outcomes
from simstudy.measures.measure import Measure
from simstudy.measures.monte_carlo import Flags, Measured, mean, share
from simstudy.variables import EFFECTIVE_DRAWS, NO_EXPECTATION, SHORT_OF_DRAWS, Status


def _share_flagged(inputs: Outcomes | Estimates, variable: str) -> Measured:
    flags = inputs.diagnostics[variable]
    return share(flags > 0, flags >= 0)


def _has_improper(outcomes: Outcomes) -> Flags:
    return np.asarray((outcomes.status == Status.IMPROPER_POSTERIOR).any(axis=-1))


IMPROPER = Measure(
    name="improper_posterior",
    heading="Share improper",
    of=Outcomes,
    compute=lambda outcomes: share(
        outcomes.status == Status.IMPROPER_POSTERIOR, outcomes.is_finished
    ),
    is_in_study=lambda outcomes: EFFECTIVE_DRAWS in outcomes.diagnostics,
    applies=_has_improper,
    is_share=True,
)
MEAN_EFFECTIVE_DRAWS = Measure(
    name="effective_draws",
    heading="Mean effective draws",
    of=Outcomes,
    compute=lambda outcomes: mean(outcomes.diagnostics[EFFECTIVE_DRAWS]),
    is_in_study=lambda outcomes: EFFECTIVE_DRAWS in outcomes.diagnostics,
    applies=lambda outcomes: np.nan_to_num(outcomes.diagnostics[EFFECTIVE_DRAWS]).max(axis=-1) > 0,
)
SHARE_SHORT_OF_DRAWS = Measure(
    name="short_of_draws",
    heading="Share short of draws",
    of=Outcomes,
    compute=lambda outcomes: _share_flagged(outcomes, SHORT_OF_DRAWS),
    is_in_study=lambda outcomes: SHORT_OF_DRAWS in outcomes.diagnostics,
    applies=lambda outcomes: outcomes.diagnostics[SHORT_OF_DRAWS].max(axis=-1) >= 0,
    is_share=True,
)
SHARE_WITHOUT_EXPECTATION = Measure(
    name="no_expectation",
    heading="Share with no expectation",
    of=Estimates,
    compute=lambda estimates: _share_flagged(estimates, NO_EXPECTATION),
    is_in_study=lambda estimates: NO_EXPECTATION in estimates.diagnostics,
    applies=lambda estimates: estimates.diagnostics[NO_EXPECTATION].max(axis=-1) > 0,
    is_share=True,
    is_diagnostic=True,
    has_unit=False,
)
