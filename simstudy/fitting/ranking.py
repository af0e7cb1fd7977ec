"""Rank distributions by AIC, and say which could not take part."""

import logging
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.fitting import effort
from simstudy.fitting.known import UnknownParameterError
from simstudy.fitting.observed_test import ObservedTest
from simstudy.inference.fits import Fits
from simstudy.lifetest.families import family_of
from simstudy.lifetest.model_settings import simple_model
from simstudy.lifetest.samples import Samples
from simstudy.variables import Status

_NEAR_TIE = 2  # in AIC
_log = logging.getLogger(__name__)


class Ranking(NamedTuple):
    best: str
    rows: list[tuple[str, int, float]]  # each distribution, its count of parameters and its loglik
    notes: list[str]  # on the distributions that have no estimate, or that fit about as well
    fits: Fits | None = None  # under the best

    @classmethod
    def of_one(cls, distribution: str, parameters: int) -> "Ranking":
        """For a distribution that has no likelihood to compare."""
        return cls(distribution, [(str(distribution), parameters, np.nan)], [])

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self.rows, columns=["distribution", "parameters", "loglik"])
        table["aic"] = 2 * table["parameters"] - 2 * table["loglik"]
        table = table.sort_values("aic", kind="stable")
        table["delta_aic"] = table["aic"] - table["aic"].min()
        return table.set_index("distribution")


def suited(observed: ObservedTest, candidates: list[str]) -> tuple[list[str], list[str]]:
    """Those that have the known and the shared parameters, with a note on the others."""
    found = []
    for each in candidates:
        part = simple_model(each, family_of(each), observed.stress)
        try:
            observed.known_values(each)
        except UnknownParameterError:
            continue
        if len(candidates) == 1 or set(observed.shared) <= set(part.names):
            found.append(each)
    if not found:
        observed.model(candidates[0])  # which says what is wrong
    if others := [str(each) for each in candidates if each not in found]:
        return found, [f"Not fitted, for lack of a known or shared parameter: {', '.join(others)}."]
    return found, []


def rank(
    observed: ObservedTest, samples: Samples, candidates: list[str], *, needs_mle: bool
) -> Ranking:
    """Raises InputError, with the reason, if it `needs_mle` and no distribution has one."""
    rows, found, unbounded, unfinished = [], [], [], []
    for each in candidates:
        test = observed.test(each, with_plan=False)
        found.append(fits := effort.maximum_likelihood(observed, test, samples))
        rows.append((str(each), len(test.model.parameters), fits.loglik[0]))
        if fits.status[0] == Status.NOT_CONVERGED:
            unfinished.append(str(each))
        elif fits.status[0] != Status.OK:
            unbounded.append(str(each))
    if len(unbounded) + len(unfinished) == len(candidates):
        if needs_mle:
            raise _refusal(observed, unbounded, unfinished)
        unbounded = unfinished = []

    place = int(
        np.argsort([parameters - loglik for _, parameters, loglik in rows], kind="stable")[0]
    )
    best = candidates[place]
    reasons = dict.fromkeys(unbounded, "has no maximum likelihood estimate")
    reasons |= dict.fromkeys(unfinished, "did not converge")
    notes = [
        f"{name} {reason}, so it is not ranked. It may describe the data far better than {best}."
        for name, reason in reasons.items()
    ]
    for note in notes:
        _log.warning("%s", note)
    return Ranking(best, rows, [*notes, *_on_near_ties(rows, place)], found[place])


def _on_near_ties(rows: list[tuple[str, int, float]], best: int) -> list[str]:
    aic = [2 * parameters - 2 * loglik for _, parameters, loglik in rows]
    tied = [row[0] for i, row in enumerate(rows) if i != best and aic[i] - aic[best] < _NEAR_TIE]
    if not tied:
        return []
    return [
        f"These data hardly tell {rows[best][0]} from {' or '.join(tied)}: the AICs are within"
        f" {_NEAR_TIE}. Their predictions can still be far apart, and the intervals do not allow"
        " for that. Fit each by name before you rely on one."
    ]


def _refusal(observed: ObservedTest, unbounded: list[str], unfinished: list[str]) -> InputError:
    if unfinished:
        return InputError(
            f"Under {' or '.join(unfinished)} the search for a maximum did not converge, so there"
            " is no estimate. A maximum may exist, at parameters too large or too small for double"
            " precision. Try another distribution, or measure stress from near its tested values."
        )
    if observed.only_failing is not None:
        return observed.too_few_stresses(" or ".join(unbounded))
    data, on_causes = observed.data, ""
    if data.cause is not None:
        counts = np.bincount(data.cause[data.failed], data.units[data.failed])
        on_causes = (
            f" Each cause needs enough failures of its own, and {data.causes[counts.argmin()]} has"
            f" {counts.min():.0f}: the causes may share a parameter (--shared sigma), or be pooled"
            " (list their column under --ignore)."
        )
    return InputError(
        f"Under {' or '.join(unbounded)} the likelihood of these data has no"
        " finite maximum, so there is no estimate. That happens when the failures are too few"
        " or too alike to show their scatter (a curve passes through them all), or when the"
        " data favour a limit of the distribution. Try one with fewer parameters, or add data."
        f"{on_causes}"
    )
