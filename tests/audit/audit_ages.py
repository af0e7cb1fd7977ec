"""Every unit's age under cumulative exposure, for one value of the slope.

On a ridge of the likelihood the failures' ages agree to forty digits or more, and between
far-apart stresses they overflow. So an age is held as its gap from the youngest failure's, and
every size as a sign and a logarithm.
"""

import math
from typing import NamedTuple

import numpy as np
from audit_compiling import compiled
from audit_standard import log_one_minus_exp, log_sum, softplus

ROW = np.dtype(
    [
        ("time", float),  # on the clock
        ("count", float),  # 0 for a row that only marks a change of stress
        ("failed", bool),
        ("x", float),  # the stress in force, less the model's origin
        # The rest is working space.
        ("sign", float),
        ("log_age", float),
        ("gap_sign", float),
        ("log_gap", float),
        ("position", float),
        ("score", float),
    ],
    align=True,
)
AUTOMATIC = (-1, -1)


class Ages(NamedTuple):
    slope: float
    youngest: int  # the row of the youngest failure
    oldest: int  # the row of the oldest unit, failed or not
    sign: float  # of the youngest failure's age
    log_youngest: float
    log_oldest: float
    log_spread: float  # of the gap between those two
    log_log_ratio: float  # log(log(oldest / youngest)), if both are positive


@compiled
def difference(sign, log_size, other_sign, other_log_size):
    """The sign and the log size of one number less another."""
    if sign != other_sign:
        return sign, log_sum(log_size, other_log_size)
    log_gap = max(log_size, other_log_size) + log_one_minus_exp(abs(log_size - other_log_size))
    return (sign if log_size >= other_log_size else -sign), log_gap


@compiled
def log_log_ratio(log_youngest, log_age, gap_sign, log_gap):
    """log |log(age / youngest)|, from the gap wherever the two are close."""
    relative = log_gap - log_youngest
    if relative < -37.0:
        return relative
    if gap_sign > 0:
        return math.log(softplus(relative))
    if relative < -1.0:
        return math.log(-log_one_minus_exp(-relative))
    return math.log(log_youngest - log_age)


@compiled
def fill_ages(rows, in_steps, slope, rate_slope, anchors):
    """Units age exp(-rate_slope x) times as fast. `anchors` may fix the youngest and the oldest."""
    youngest, oldest = anchors
    for i in range(len(rows)):
        row = rows[i]
        row.sign = math.copysign(1.0, row.time)
        row.log_age = math.log(abs(row.time)) - rate_slope * row.x
        if in_steps and i > 0 and rows[i - 1].time > 0:
            row.log_age = log_sum(rows[i - 1].log_age, _log_increment(rows, i, rate_slope))
    if youngest < 0:
        youngest = _youngest_failure(rows, in_steps)
    first = rows[youngest]
    first.gap_sign, first.log_gap = 1.0, -math.inf
    if in_steps:
        for i in range(youngest + 1, len(rows)):
            rows[i].gap_sign = 1.0
            rows[i].log_gap = log_sum(rows[i - 1].log_gap, _log_increment(rows, i, rate_slope))
        for i in range(youngest - 1, -1, -1):
            rows[i].gap_sign = -1.0
            rows[i].log_gap = log_sum(rows[i + 1].log_gap, _log_increment(rows, i + 1, rate_slope))
    else:
        for i in range(len(rows)):
            row = rows[i]
            if row.x == first.x or rate_slope == 0:
                row.gap_sign = math.copysign(1.0, row.time - first.time)
                row.log_gap = math.log(abs(row.time - first.time)) - rate_slope * row.x
            else:
                row.gap_sign, row.log_gap = difference(
                    row.sign, row.log_age, first.sign, first.log_age
                )
    if oldest < 0:
        oldest = youngest
        for i in range(len(rows)):
            if rows[i].gap_sign > 0 and rows[i].log_gap > rows[oldest].log_gap:
                oldest = i
    last = rows[oldest]
    ratio = log_log_ratio(first.log_age, last.log_age, 1.0, last.log_gap)
    return Ages(
        slope, youngest, oldest, first.sign, first.log_age, last.log_age, last.log_gap, ratio
    )


@compiled
def _log_increment(rows, i, rate_slope):
    """The age gained since the row before. Rows in steps are in order of time."""
    return math.log(rows[i].time - rows[i - 1].time) - rate_slope * rows[i].x


@compiled
def _youngest_failure(rows, in_steps):
    best = -1
    for i in range(len(rows)):
        row = rows[i]
        if not row.failed:
            continue
        if in_steps:
            return i
        if best < 0:
            best = i
        other = rows[best]
        if (row.sign, row.sign * row.log_age) < (other.sign, other.sign * other.log_age):
            best = i
    return best
