"""Parameters and estimands as functions of the oracle's coordinates."""

import math
from typing import NamedTuple

from audit_ages import difference
from audit_compiling import compiled
from audit_likelihood import (
    GENERALIZED_EXPONENTIAL,
    LINEAR_EXPONENTIAL,
    PLAIN_LOG,
    SCALED_AGE,
    log_multiplier,
    position_of,
    score_of,
)
from audit_standard import (
    EULER,
    LOGISTIC,
    NORMAL,
    SMALLEST_EXTREME,
    digamma,
    hazards,
    log_complement,
    log_one_minus_exp,
    log_sum,
)

# Each kind rises with the last coordinate that it depends on. The first three depend on no
# location, and rise one for one with the slope, the shape and the scale.
(
    SLOPE,
    LOG_THETA,
    LOG_RATE,  # -log sigma, or the logarithm of the rate alpha or C
    LOCATION,  # alpha + beta x
    LOG_LAMBDA,
    MINUS_LOG_GAMMA,
    MINUS_LOG_A,
    MINUS_LOG_B,
    QUANTILE,  # its logarithm, unless lifetimes can be negative
    MEAN,  # the same
    MINUS_LOG_CUMULATIVE_HAZARD,
) = range(11)


class Formula(NamedTuple):
    kind: int
    x: float = 0.0
    argument: float = 0.0  # a time, or the cumulative hazard at a quantile
    normal_score: float = 0.0  # of a quantile's probability


@compiled
def evaluate(formula, model, ages, shape, scale, location):
    kind = formula.kind
    log_speed = 0.0 if model.on_hazard else -ages.slope * (formula.x - model.origin)
    log_multiple = log_multiplier(model, shape, scale)
    if kind == SLOPE:
        return ages.slope
    if kind == LOG_THETA:
        return shape
    if kind == MINUS_LOG_CUMULATIVE_HAZARD:
        log_age = math.log(formula.argument) + log_speed
        gap_sign, log_gap = difference(1.0, log_age, ages.sign, ages.log_youngest)
        position = position_of(model, ages, log_age, gap_sign, log_gap)
        score, _ = score_of(model, ages, log_multiple, math.exp(log_multiple), log_age, position)
        return -hazards(model.standard, shape, score - location)[0]
    if model.transform == LINEAR_EXPONENTIAL:
        return _linear_exponential(formula, ages.log_oldest - log_speed, scale, location)
    log_youngest = ages.log_youngest - log_speed
    log_rate = log_multiple - ages.log_spread + log_speed
    if model.transform == GENERALIZED_EXPONENTIAL:
        return _generalized_exponential(formula, log_youngest, log_rate, location)
    if model.transform == SCALED_AGE:
        return _generalized_logistic(formula, ages.sign, log_youngest, log_rate, shape, location)
    log_sigma = 0.0 if model.transform == PLAIN_LOG else ages.log_log_ratio - scale
    return _log_location_scale(formula, model.standard, log_youngest, log_sigma, location)


@compiled
def _standard_quantile(formula, standard, log_theta):
    if standard == SMALLEST_EXTREME:
        return math.log(formula.argument)
    if standard == NORMAL:
        return formula.normal_score
    if standard == LOGISTIC:
        cumulative = formula.argument * math.exp(-log_theta)
        return cumulative + log_one_minus_exp(cumulative)
    return -log_complement(math.log(formula.argument))


@compiled
def _log_location_scale(formula, standard, log_youngest, log_sigma, location):
    if formula.kind == LOG_RATE:
        return -log_sigma
    sigma = math.exp(log_sigma)
    alpha = log_youngest + sigma * location
    if formula.kind == LOCATION:
        return alpha
    if formula.kind == QUANTILE:
        return alpha + sigma * _standard_quantile(formula, standard, 0.0)
    if standard == SMALLEST_EXTREME:
        return alpha + math.lgamma(1.0 + sigma)
    if standard == NORMAL:
        return alpha + 0.5 * sigma * sigma
    if sigma >= 1.0:
        return math.inf
    if standard == LOGISTIC:
        return alpha + math.lgamma(1.0 + sigma) + math.lgamma(1.0 - sigma)
    return alpha + math.lgamma(1.0 - sigma)


@compiled
def _generalized_exponential(formula, log_youngest, log_alpha, location):
    if formula.kind == LOG_RATE:
        return log_alpha
    log_x = log_alpha + log_youngest
    log_lambda = math.exp(log_x) + location
    if formula.kind == LOG_LAMBDA:
        return log_lambda
    if log_x > 600.0:
        return log_youngest
    if formula.kind == QUANTILE:
        gumbel = log_lambda - log_complement(math.log(formula.argument))
        return log_complement(-gumbel) - log_alpha
    if log_lambda > 37.0:
        return math.log(log_lambda + EULER) - log_alpha
    if log_lambda < -12.0:
        # The series of digamma(1 + lambda) + EULER is zeta(2) lambda - zeta(3) lambda**2 + ...
        series = math.pi**2 / 6 - 1.2020569031595942 * math.exp(log_lambda)
        return log_lambda + math.log(series) - log_alpha
    return math.log(digamma(1.0 + math.exp(log_lambda)) + EULER) - log_alpha


@compiled
def _generalized_logistic(formula, sign, log_youngest, log_c, log_theta, location):
    if formula.kind == LOG_RATE:
        return log_c
    if formula.kind == MINUS_LOG_GAMMA:
        return sign * math.exp(log_c + log_youngest) + location - log_theta
    if formula.kind == QUANTILE:
        z = _standard_quantile(formula, LOGISTIC, log_theta)
    else:
        z = -EULER - digamma(math.exp(log_theta))
    return (sign + (location + z) * math.exp(-log_c - log_youngest)) * math.exp(log_youngest)


@compiled
def _linear_exponential(formula, log_oldest, share, location):
    log_a = math.log1p(-share) - location - log_oldest
    log_b = math.log(2.0 * share) - location - 2.0 * log_oldest
    if formula.kind == MINUS_LOG_A:
        return -log_a
    if formula.kind == MINUS_LOG_B:
        return -log_b
    if formula.kind == QUANTILE:
        log_twice = math.log(2.0 * formula.argument)
        return log_twice - log_sum(log_a, 0.5 * log_sum(2.0 * log_a, log_b + log_twice))
    log_ratio = log_a - 0.5 * log_b
    if log_ratio > 20.0:
        return -log_a
    return -0.5 * log_b - hazards(NORMAL, 0.0, math.exp(log_ratio))[1]


@compiled
def location_for(formula, model, ages, shape, scale, target, start):
    """The location at which a quantity equals the target, or NaN if there is none."""
    near, near_error = start, evaluate(formula, model, ages, shape, scale, start) - target
    if near_error == 0:
        return start
    direction = -math.copysign(1.0, near_error)
    stride = 1.0
    while True:
        far = near + direction * stride
        far_error = evaluate(formula, model, ages, shape, scale, far) - target
        if far_error == 0:
            return far
        if direction * far_error > 0:
            break
        if stride > 1e60:
            return math.nan
        near, near_error, stride = far, far_error, stride * max(4.0, math.sqrt(stride))
    # The Illinois method. Where it would leave the bracket, or is slow, bisection takes over.
    for turn in range(400):
        trial = far - far_error * (far - near) / (far_error - near_error)
        if (turn > 8 and turn % 2 == 1) or not min(near, far) < trial < max(near, far):
            trial = 0.5 * (near + far)
        error = evaluate(formula, model, ages, shape, scale, trial) - target
        if abs(error) <= 1e-14 * abs(target) or abs(far - near) <= 1e-14 * (1.0 + abs(trial)):
            break
        if (error > 0) == (far_error >= 0):
            near_error *= 0.5
        else:
            near, near_error = far, far_error
        far, far_error = trial, error
    return trial
