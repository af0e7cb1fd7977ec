"""The variables that a study's results can hold, and the names that results keep for themselves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np

PENDING = -1  # the status of a replication that has not been computed
ABSENT = -2  # of one that is no part of the study: it is excluded, masked or not in a table
ESTIMATED = 0  # the status of one that has an estimate, in any model


class Status(IntEnum):
    """How the fit of a life test ended. Stores hold these numbers."""

    OK = ESTIMATED
    NOT_IDENTIFIABLE = 1  # the data cannot determine every parameter
    NO_MAXIMUM = 2  # the likelihood is unbounded, or is highest in a limit of the parameters
    NO_RESAMPLES = 3  # the estimator needs resamples, and none had an estimate
    NOT_CONVERGED = 4  # the search failed, or the maximum is beyond double precision
    IMPROPER_POSTERIOR = 5  # its integral is infinite
    NO_APPROXIMATION = 6  # Lindley's or Tierney and Kadane's needs a peak that there is not
    ESTIMATOR_FAILED = 7  # the user's function failed, hung or returned no usable estimate


class Outcome(IntEnum):
    """The status of a replication of an own study. Stores hold these numbers."""

    ESTIMATED = 0
    GENERATE_FAILED = 1
    ANALYSE_FAILED = 2
    ILL_SHAPED = 3
    NOT_FINITE = 4  # every estimate and p-value is NaN
    TIMED_OUT = 5
    CRASHED = 6


@dataclass(frozen=True)
class Variable:
    """The shape and type of one cell's values."""

    dims: Sequence[str]  # "replication", if present, is first
    dtype: str = "<f8"
    attrs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def per_replication(self) -> bool:
        return "replication" in self.dims

    @property
    def fill(self) -> float | bytes:
        """What stands where nothing has been computed."""
        kind = np.dtype(self.dtype).kind
        if kind == "S":
            return b""
        return np.nan if kind == "f" else PENDING

    def with_attrs(self, **attrs: object) -> "Variable":
        return replace(self, attrs=attrs)


def status_variable(statuses: type[IntEnum]) -> Variable:
    """The variable `status`, with the meaning of each of a model's numbers."""
    flags = {"pending": PENDING} | {status.name.lower(): int(status) for status in statuses}
    return VARIABLES["status"].with_attrs(
        flag_values=list(flags.values()), flag_meanings=" ".join(flags)
    )


MESSAGE = "error_message"  # why a user's function gave no estimate
MESSAGE_BYTES = 300
AT_BOUND = "at_bound"  # 1 if an estimate is at its bound, 0 if not, and -1 if it has no bound
NEGATIVE_LIFETIMES = "negative_lifetimes"  # their share in a sample
# These count the resamples of a replication that an interval had to leave out.
FAILED_RESAMPLES = "failed_resamples"
RESAMPLES_WITHOUT_SE = "resamples_without_se"
RESAMPLES_WITHOUT_PROFILE = "resamples_without_profile"
# With a target, each cell has its count of replications, and the reason if it is short of that.
PLANNED, UNMET = "planned_replications", "unmet_target"
UNDECIDED = "pending"  # in place of a reason, for a cell that has yet to stop

VARIABLES = {
    "estimate": Variable(("replication", "parameter")),
    "se": Variable(("replication", "parameter")),
    "status": Variable(("replication",), "|i1"),
    "truth": Variable(("parameter",)),
    "asymptotic_covariance": Variable(("parameter", "other_parameter")),
    # A study with one confidence level leaves that dimension out.
    "lower": Variable(("replication", "level", "method", "parameter")),
    "upper": Variable(("replication", "level", "method", "parameter")),
    MESSAGE: Variable(("replication",), f"|S{MESSAGE_BYTES}"),
    AT_BOUND: Variable(("replication", "parameter"), "|i1"),
    NEGATIVE_LIFETIMES: Variable(("replication",)),
    FAILED_RESAMPLES: Variable(("replication",), "<i4"),
    RESAMPLES_WITHOUT_SE: Variable(("replication",), "<i4"),
    RESAMPLES_WITHOUT_PROFILE: Variable(("replication",), "<i4"),
    PLANNED: Variable((), "<i8"),
    UNMET: Variable((), "|O"),
}

# How many units failed in a life test, and when its last unit left it. A store of release 0.1.0
# lacks them. They are not reserved, since a study of that release may use the names.
FAILURES_SEEN, TEST_DURATION = "failures_seen", "test_duration"
EXTENT_OF_TEST = {
    FAILURES_SEEN: Variable(("replication",), "<i4"),
    TEST_DURATION: Variable(("replication",)),
}

# What estimators other than the MLE add. These are not reserved either.
EFFECTIVE_DRAWS = "effective_draws"  # the independent draws that those of a posterior are worth
# The next two are 1 if so, 0 if not, and -1 where there is no Bayes estimate.
SHORT_OF_DRAWS = "short_of_draws"  # there were fewer than wanted, even after more effort
NO_EXPECTATION = "no_expectation"  # the posterior expectation that the loss needs is infinite
NOT_COMPUTED = 2  # in that variable: the expectation is finite, but the method failed to give it
# These two are 1 or 0 for a whole cell.
GIVES_INTERVAL = "gives_interval"  # its estimator has that method
PRIOR_USES_TRUTH = "prior_uses_truth"
OF_ESTIMATORS = {
    EFFECTIVE_DRAWS: Variable(("replication",)),
    SHORT_OF_DRAWS: Variable(("replication",), "|i1"),
    NO_EXPECTATION: Variable(("replication", "parameter"), "|i1"),
    GIVES_INTERVAL: Variable(("method",), "|i1"),
    PRIOR_USES_TRUTH: Variable((), "|i1"),
}

# What a user's function adds. A store of release 0.1.0 lacks these, and they are not reserved.
PVALUE = "pvalue"
WARNINGS = "warning_message"  # a line for each different warning
WARNING_BYTES = 600
OF_USERS_CODE = {
    PVALUE: Variable(("replication", "parameter")),
    WARNINGS: Variable(("replication",), f"|S{WARNING_BYTES}"),
}
ALL_VARIABLES = VARIABLES | EXTENT_OF_TEST | OF_ESTIMATORS | OF_USERS_CODE

OWN, IMPORTED = "own", "imported"  # the models that are not life tests

SUMMARY_COLUMNS = ("level", "parameter", "method", "statistic", "value", "mcse", "count")
_PARTS_OF_A_STORE = ("block", "cell", "ledger")

# No setting may have one of these names.
RESERVED = frozenset(
    [
        *VARIABLES,
        *(dim for variable in VARIABLES.values() for dim in variable.dims),
        *SUMMARY_COLUMNS,
        *_PARTS_OF_A_STORE,
    ]
)


def label_at_level(parameter: str, level: float) -> str:
    """Of a parameter whose estimate depends on the confidence level."""
    return f"{parameter} ({100 * level:.10g}%)"
