"""Compare what the trial returned with the true values and the options of the study."""

import math
from collections.abc import Iterator

from simstudy.custom.procedure import Procedure, Truth
from simstudy.custom.trial import Trial
from simstudy.errors import InputError
from simstudy.study.functions import ESTIMATOR
from simstudy.study.model import Options

# These name what comes with an estimate or a test, in lower case and without punctuation.
_NOT_ESTIMATES = {"se", "stderr", "stderror", "pvalue", "pval", "df", "statistic"}


def refuse(procedure: Procedure, trial: Trial, true: list[str], options: Options) -> None:
    """`true` has the names of the true values."""
    if true and trial.parameters and trial.parameters.keys().isdisjoint(true):
        raise InputError(
            f"analyse estimates {', '.join(trial.parameters)}, but truth gives {', '.join(true)}."
            " Use the same names in both."
        )
    for estimator, fields in trial.fields.items():
        call = procedure.analysis({ESTIMATOR: estimator})
        if "lower" in fields and len(options.levels) > 1 and "level" not in call.supplied:
            raise InputError(
                f"{call.key} returns bounds, and there are several levels."
                " Give it an argument named level, or keep one level."
            )


def doubts(trial: Trial, true: list[str], truth: Truth) -> Iterator[str]:
    """A warning for each sign that true values will be set against the wrong estimates."""
    estimated = list(trial.parameters)
    never_seen = [name for name in true if name not in estimated]
    without_truth = [name for name in estimated if name not in true]
    if never_seen and without_truth:
        yield (
            f"truth gives {', '.join(never_seen)}, which the trial did not return, and it returned"
            f" {', '.join(without_truth)}, which truth lacks. If those are the same, use one name."
        )
    if isinstance(truth, dict) or math.isnan(truth) or len(estimated) < 2:
        return
    if odd := [name for name in estimated if _letters_of(name) in _NOT_ESTIMATES]:
        yield (
            f"truth is one number, so it is also taken for the true value of {', '.join(odd)}. Name"
            " its parameter, as in truth={'mu': ...}. An estimate's companions must be called se,"
            " lower, upper and pvalue, beside a key estimate."
        )


def _letters_of(name: str) -> str:
    return "".join(filter(str.isalpha, name.lower()))
