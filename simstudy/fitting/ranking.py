"""Rank distributions by AIC, and say which could not take part."""

import logging
from typing import NamedTuple

import pandas as pd

from simstudy.errors import InputError
from simstudy.fitting.observed_test import ObservedTest
from simstudy.lifetest.samples import Samples
from simstudy.variables import Status

_log = logging.getLogger(__name__)


class Ranking(NamedTuple):
    best: str
    table: pd.DataFrame
    notes: list[str]  # on the distributions that have no estimate


def rank(
    observed: ObservedTest, samples: Samples, candidates: list[str], *, needs_mle: bool
) -> Ranking:
    """Raises InputError, with the reason, if it `needs_mle` and no distribution has one."""
    rows, unbounded, unfinished = [], [], []
    for each in candidates:
        test = observed.test(each)
        fits = test.fit(samples, 1)
        rows.append((str(each), len(test.model.parameters), fits.loglik[0]))
        if fits.status[0] == Status.NOT_CONVERGED:
            unfinished.append(str(each))
        elif fits.status[0] != Status.OK:
            unbounded.append(str(each))
    if len(unbounded) + len(unfinished) == len(candidates):
        if needs_mle:
            raise _refusal(observed, unbounded, unfinished)
        unbounded = unfinished = []

    table = pd.DataFrame(rows, columns=["distribution", "parameters", "loglik"])
    table["aic"] = 2 * table["parameters"] - 2 * table["loglik"]
    table = table.sort_values("aic", kind="stable")
    table["delta_aic"] = table["aic"] - table["aic"].min()
    best = candidates[table.index[0]]
    reasons = dict.fromkeys(unbounded, "has no maximum likelihood estimate")
    reasons |= dict.fromkeys(unfinished, "did not converge")
    notes = [
        f"{name} {reason}, so it is not ranked. It may describe the data far better than {best}."
        for name, reason in reasons.items()
    ]
    for note in notes:
        _log.warning("%s", note)
    return Ranking(best, table.set_index("distribution"), notes)


def _refusal(observed: ObservedTest, unbounded: list[str], unfinished: list[str]) -> InputError:
    if unfinished:
        return InputError(
            f"Under {' or '.join(unfinished)} the search for a maximum did not converge, so there"
            " is no estimate. A maximum may exist, at parameters too large or too small for double"
            " precision. Try another distribution, or measure stress from near its tested values."
        )
    if observed.only_failing is not None:
        return observed.too_few_stresses(" or ".join(unbounded))
    return InputError(
        f"Under {' or '.join(unbounded)} the likelihood of these data has no"
        " finite maximum, so there is no estimate. That happens when the failures are too few"
        " or too alike to show their scatter (a curve passes through them all), or when the"
        " data favour a limit of the distribution. Try one with fewer parameters, or add data."
    )
