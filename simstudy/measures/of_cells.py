"""Measures of a cell as a whole: how many replications could be used, and what they took."""

import numpy as np

from simstudy.measures.inputs import Outcomes
from simstudy.measures.measure import AsTarget, Entry, Measure, Siblings
from simstudy.measures.monte_carlo import Measured, mean, share
from simstudy.measures.stopping_errors import with_added_trials
from simstudy.variables import (
    FAILED_RESAMPLES,
    FAILURES_SEEN,
    NEGATIVE_LIFETIMES,
    RESAMPLES_WITHOUT_PROFILE,
    RESAMPLES_WITHOUT_SE,
    TEST_DURATION,
    Status,
)


def _estimable_count(sibling: Siblings) -> Entry | None:
    if (estimable := sibling(ESTIMABLE.name)) is None:
        return None
    count = round(estimable.value * estimable.n) if estimable.n else 0
    return Entry(count, estimable.mcse * estimable.n, estimable.n)


def _usable_resamples(name: str, heading: str, variable: str) -> Measure[Outcomes]:
    """The mean share of a replication's resamples that `variable` does not count as left out."""

    def compute(outcomes: Outcomes) -> Measured:
        left_out = outcomes.diagnostics[variable]
        was_resampled = outcomes.is_estimated & (left_out >= 0)
        return mean(1 - np.where(was_resampled, left_out, np.nan) / (outcomes.resamples or np.nan))

    return Measure(
        name=name,
        heading=heading,
        of=Outcomes,
        compute=compute,
        is_in_study=lambda outcomes: variable in outcomes.diagnostics,
    )


def _mean_of_all(name: str, heading: str, variable: str) -> Measure[Outcomes]:
    """Over all the replications that were run, with an estimate or not."""

    def compute(outcomes: Outcomes) -> Measured:
        return mean(np.where(outcomes.is_finished, outcomes.diagnostics[variable], np.nan))

    return Measure(
        name=name,
        heading=heading,
        of=Outcomes,
        compute=compute,
        is_in_study=lambda outcomes: variable in outcomes.diagnostics,
    )


ESTIMABLE = Measure(
    name="estimable",
    heading="Estimable share",
    of=Outcomes,
    compute=lambda outcomes: share(outcomes.is_estimated, outcomes.is_finished),
    target=AsTarget(),
    cautious=lambda _, found: with_added_trials(found),
    is_share=True,
)
ESTIMABLE_COUNT = Measure(
    name="estimable_count", heading="Estimable", of=Outcomes, derive=_estimable_count
)
NOT_CONVERGED = Measure(
    name="not_converged",
    heading="Share not converged",
    of=Outcomes,
    compute=lambda outcomes: share(outcomes.status == Status.NOT_CONVERGED, outcomes.is_finished),
    is_in_study=lambda outcomes: outcomes.is_life_test,
    applies=lambda outcomes: (outcomes.status == Status.NOT_CONVERGED).any(axis=-1),
    is_share=True,
)
ESTIMABLE_RESAMPLES = _usable_resamples(
    "estimable_resamples", "Estimable resamples", FAILED_RESAMPLES
)
RESAMPLES_WITH_SE = _usable_resamples(
    "resamples_with_se", "Resamples with a standard error", RESAMPLES_WITHOUT_SE
)
RESAMPLES_WITH_PROFILE = _usable_resamples(
    "resamples_with_profile", "Resamples with a profile", RESAMPLES_WITHOUT_PROFILE
)
SHARE_OF_NEGATIVE_LIFETIMES = Measure(
    name="negative_lifetimes",
    heading="Share of negative lifetimes",
    of=Outcomes,
    compute=lambda outcomes: mean(outcomes.diagnostics[NEGATIVE_LIFETIMES]),
    is_in_study=lambda outcomes: NEGATIVE_LIFETIMES in outcomes.diagnostics,
)
FAILURES = _mean_of_all("failures", "Mean failures", FAILURES_SEEN)
DURATION = _mean_of_all("duration", "Mean duration", TEST_DURATION)
