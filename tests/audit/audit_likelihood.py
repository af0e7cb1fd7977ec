"""The oracle's log-likelihood. It shares no code with simstudy.

Every distribution is written as z = score(age) - location, with z from a standard distribution.
A point is (slope, shape, scale, location), in coordinates that stay moderate on any ridge:

- shape is the generalized logistic's log theta, and 0 for the others;
- scale is the logarithm of the distance in z from the youngest failure to the oldest unit or,
  for the linear exponential, b's share of the oldest unit's cumulative hazard.
"""

import math
from typing import NamedTuple

from audit_ages import fill_ages, log_log_ratio
from audit_compiling import compiled
from audit_standard import hazards, log_complement, log_one_minus_exp, log_sum, softplus

# The score is a multiple of log age, log age itself, a multiple of age, or as the family has it.
SCALED_LOG, PLAIN_LOG, SCALED_AGE, GENERALIZED_EXPONENTIAL, LINEAR_EXPONENTIAL = range(5)

_LARGEST_EXPONENT = 400.0
_SHORT_GAP = 1e-5


class Model(NamedTuple):
    standard: int
    transform: int
    in_steps: bool
    on_hazard: bool  # stress multiplies the hazard by exp(-slope x), and age is time
    origin: float  # what has been taken from every x


@compiled
def set_slope(rows, model, slope, anchors):
    rate_slope = 0.0 if model.on_hazard else slope
    ages = fill_ages(rows, model.in_steps, slope, rate_slope, anchors)
    for i in range(len(rows)):
        row = rows[i]
        row.position = position_of(model, ages, row.log_age, row.gap_sign, row.log_gap)
    return ages


@compiled
def position_of(model, ages, log_age, gap_sign, log_gap):
    """The part of the score that depends on the slope alone."""
    if model.transform == PLAIN_LOG:
        return log_age - ages.log_youngest
    if model.transform == LINEAR_EXPONENTIAL:
        return log_age - ages.log_oldest
    log_size = log_gap - ages.log_spread
    if model.transform == SCALED_LOG:
        log_size = log_log_ratio(ages.log_youngest, log_age, gap_sign, log_gap) - ages.log_log_ratio
    return gap_sign * math.exp(min(log_size, 300.0))


@compiled
def log_multiplier(model, shape, scale):
    """As theta falls to 0 the multiplier grows as 1 / theta, which scale is spared."""
    return scale + softplus(-shape) if model.transform == SCALED_AGE else scale


@compiled
def score_of(model, ages, log_multiple, multiple, log_age, position):
    """The score, and the logarithm of its derivative by age."""
    if model.transform == SCALED_LOG:
        return multiple * position, log_multiple - ages.log_log_ratio - log_age
    if model.transform == PLAIN_LOG:
        return position, -log_age
    if model.transform == SCALED_AGE:
        return multiple * position, log_multiple - ages.log_spread
    if model.transform == LINEAR_EXPONENTIAL:
        linear, square = math.log1p(-log_multiple), math.log(log_multiple) + position
        log_mean_hazard = log_sum(linear, square)
        log_hazard = log_sum(linear, square + math.log(2.0))
        return position + log_mean_hazard, log_hazard - log_mean_hazard - log_age
    log_alpha = log_multiple - ages.log_spread
    excess, log_derivative = gumbel_excess(log_alpha + log_age)
    return multiple * position + excess, log_alpha + log_derivative


@compiled
def gumbel_excess(log_x):
    """T(x) - x and log T'(x), for T(x) = -log(-log(1 - exp(-x))).

    With x = alpha age, T(x) - log(lambda) is a largest extreme value.
    """
    if log_x > 3.7:
        return 0.0, 0.0
    x = math.exp(log_x)
    excess = -log_complement(log_x) - x
    return excess, excess - (log_x if log_x < -37.0 else log_one_minus_exp(x))


@compiled
def set_scale(rows, model, ages, shape, scale):
    """Fills in the scores, and returns the part of the log-likelihood that is free of location."""
    log_multiple = log_multiplier(model, shape, scale)
    multiple, total = math.exp(log_multiple), 0.0
    for i in range(len(rows)):
        row = rows[i]
        row.score, log_derivative = score_of(
            model, ages, log_multiple, multiple, row.log_age, row.position
        )
        if row.failed:
            total += row.count * (log_derivative - ages.slope * row.x)
    return total


@compiled
def _bounded_exp(x):
    """It goes on rising where exp would overflow, so that a search can find its way back."""
    if x > _LARGEST_EXPONENT:
        return math.exp(_LARGEST_EXPONENT) * (1.0 + math.log1p(x - _LARGEST_EXPONENT))
    return math.exp(x)


@compiled
def at_location(rows, model, slope, shape, location):
    """The rest of the log-likelihood, its derivative by location, and a Newton step.

    The derivative is a sum over all units less a sum over failures. The step is for the
    logarithm of their ratio, which is nearly linear even far from the maximum.
    """
    total = rising = falling = rising_change = falling_change = 0.0
    log_before, hazard_before, change_before = -math.inf, 0.0, 0.0
    log_hazard_before, rise_before, score_before = -math.inf, 0.0, 0.0
    for i in range(len(rows)):
        row = rows[i]
        log_cumulative, log_hazard, rise, curvature = hazards(
            model.standard, shape, row.score - location
        )
        if row.count == 0:
            if model.on_hazard:
                log_before, log_hazard_before, rise_before = log_cumulative, log_hazard, rise
                hazard_before, score_before = _bounded_exp(log_hazard), row.score
                change_before = hazard_before * rise
            continue
        log_factor = -slope * row.x if model.on_hazard else 0.0
        cumulative = _bounded_exp(log_factor + log_cumulative)
        hazard = _bounded_exp(log_factor + log_hazard)
        change = hazard * rise
        if log_before > -math.inf:
            # Only the hazard met since the change of stress is multiplied.
            gap = row.score - score_before
            if gap * (1.0 + abs(rise)) < _SHORT_GAP:
                # A difference would be lost to rounding, so the trapezoid rule gives it.
                log_mean = 0.5 * (log_hazard + log_hazard_before)
                cumulative = _bounded_exp(log_factor + log_mean + math.log(gap))
                hazard = cumulative * 0.5 * (rise + rise_before)
                change = hazard * rise + cumulative * curvature
            else:
                log_share = log_one_minus_exp(max(log_cumulative - log_before, 0.0))
                cumulative = _bounded_exp(log_factor + log_cumulative + log_share)
                share = math.exp(min(log_hazard_before - log_hazard, 0.0))
                hazard, change = hazard * (1.0 - share), hazard * (rise - share * rise_before)
            cumulative += _bounded_exp(log_before)
            hazard, change = hazard + hazard_before, change + change_before
        total -= row.count * cumulative
        rising += row.count * hazard
        if hazard > 0:
            rising_change += row.count * change
        if row.failed:
            total += row.count * log_hazard
            falling += row.count * rise
            falling_change += row.count * curvature
    step = math.log(rising / falling) / (rising_change / rising - falling_change / falling)
    return total, rising - falling, step


@compiled
def best_location(rows, model, slope, shape, start):
    """Newton's method, kept inside a bracket. Returns the location and `at_location` there."""
    low, high, location, stride = -math.inf, math.inf, start, 2.0
    best, highest = start, -math.inf
    for turn in range(200):
        total, derivative, step = at_location(rows, model, slope, shape, location)
        if total >= highest:
            best, highest = location, total
        if derivative == 0 or (abs(step) < 0.1 and abs(step * derivative) < 1e-11):
            break
        if derivative > 0:
            low = location
        else:
            high = location
        trusted = low < location + step < high and (turn < 6 or turn % 2 == 0)
        if trusted and abs(step) < 100 * stride:
            location += step
        elif math.isinf(high - low):
            location += math.copysign(stride, derivative)
            stride *= 8.0
        else:
            location = 0.5 * (low + high)
            if not low < location < high:
                break
    return best, highest
