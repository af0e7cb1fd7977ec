"""log Gamma and its derivative for x > 0: Stirling's series, after ten steps of the recurrence."""

import math

from simstudy.compiled.approximations import polynomial
from simstudy.compiled.jet import Real, through
from simstudy.compiled.maths import log

_SHIFT = 10
_BERNOULLI = {2: 1 / 6, 4: -1 / 30, 6: 1 / 42, 8: -1 / 30, 10: 5 / 66, 12: -691 / 2730}


def log_gamma(x: Real) -> Real:
    def stirling(x: Real) -> Real:
        y = x + float(_SHIFT)
        series = polynomial([b / (k * (k - 1)) for k, b in _BERNOULLI.items()], 1.0 / (y * y)) / y
        steps = math.prod((x + float(i) for i in range(1, _SHIFT)), start=x)
        return (y - 0.5) * log(y) - y + 0.5 * math.log(2 * math.pi) + series - log(steps)

    return through(stirling, x)


def digamma(x: Real) -> Real:
    def stirling(x: Real) -> Real:
        y = x + float(_SHIFT)
        square = 1.0 / (y * y)
        series = square * polynomial([b / k for k, b in _BERNOULLI.items()], square)
        return log(y) - 0.5 / y - series - sum(1.0 / (x + float(i)) for i in range(_SHIFT))

    return through(stirling, x)
