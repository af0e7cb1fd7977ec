"""The standard distributions of the oracle's variable z, accurate far into both tails.

Each has a log-concave density. The logistic takes a power theta: S(z) = (1 + exp(z))**-theta.
"""

import math

from audit_compiling import compiled

SMALLEST_EXTREME, NORMAL, LOGISTIC, LARGEST_EXTREME = range(4)

EULER = 0.5772156649015329
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_NEGLIGIBLE = -37.0  # the logarithm of what vanishes when added to 1


@compiled
def softplus(z):
    """log(1 + exp(z))."""
    return max(z, 0.0) + math.log1p(math.exp(-abs(z)))


@compiled
def log_sum(a, b):
    """log(exp(a) + exp(b))."""
    if a == b:
        return a + math.log(2.0)
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@compiled
def log_one_minus_exp(x):
    """log(1 - exp(-x)) for x >= 0."""
    if x > 0.7:
        return math.log1p(-math.exp(-x))
    return math.log(-math.expm1(-x))


@compiled
def log_complement(log_x):
    """log(-log(1 - exp(-x))), which takes log(-log F) to log(-log S), and back."""
    if log_x < _NEGLIGIBLE:
        return math.log(-log_x)
    x = math.exp(log_x)
    if x > -_NEGLIGIBLE:
        return -x
    return math.log(-log_one_minus_exp(x))


@compiled
def digamma(x):
    total = 0.0
    while x < 12.0:
        total -= 1.0 / x
        x += 1.0
    r = 1.0 / (x * x)
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    return total + math.log(x) - 0.5 / x - series


@compiled
def hazards(standard, log_theta, z):
    """The log cumulative hazard, the log hazard, and the latter's first two derivatives."""
    if standard == SMALLEST_EXTREME:
        return z, z, 1.0, 0.0
    if standard == NORMAL:
        return _normal_hazards(z)
    if standard == LARGEST_EXTREME:
        return _largest_extreme_hazards(z)
    small = math.exp(-abs(z))
    tail = math.log1p(small)
    log_cumulative = z if z < _NEGLIGIBLE else math.log(max(z, 0.0) + tail)
    above = (small if z > 0 else 1.0) / (1.0 + small)
    curvature = -small / (1.0 + small) ** 2
    return log_theta + log_cumulative, log_theta + min(z, 0.0) - tail, above, curvature


@compiled
def _normal_hazards(z):
    log_density = -0.5 * z * z - _LOG_ROOT_TWO_PI
    if abs(z) > 20.0:
        # Laplace's continued fraction gives the hazard at |z| as |z| + excess.
        excess = 0.0
        for k in range(12, 0, -1):
            excess = k / (abs(z) + excess)
        log_hazard = math.log(abs(z) + excess)
        if z < 0:
            return log_density - log_hazard, log_density, -z, -1.0
        return math.log(log_hazard - log_density), log_hazard, excess, -excess * excess
    tail = 0.5 * math.erfc(abs(z) / math.sqrt(2.0))
    cumulative = -math.log(tail) if z > 0 else -math.log1p(-tail)
    hazard = math.exp(log_density + cumulative)
    return math.log(cumulative), log_density + cumulative, hazard - z, hazard * (hazard - z) - 1.0


@compiled
def _largest_extreme_hazards(z):
    if -z < _NEGLIGIBLE:
        return math.log(z), 0.0, 0.0, 0.0
    x = math.exp(min(-z, 600.0))
    log_hazard = -z - x - log_one_minus_exp(x)
    hazard = math.exp(log_hazard)
    rise = x - 1.0 + hazard
    return log_complement(-z), log_hazard, rise, hazard * rise - x
