"""The built-in lifetime distributions, one to a file."""

from simstudy.lifetest.distributions.base import Distribution
from simstudy.lifetest.distributions.exponential import Exponential
from simstudy.lifetest.distributions.loglogistic import LogLogistic
from simstudy.lifetest.distributions.lognormal import Lognormal
from simstudy.lifetest.distributions.weibull import Weibull

DISTRIBUTIONS: dict[str, Distribution] = {
    "weibull": Weibull(),
    "lognormal": Lognormal(),
    "loglogistic": LogLogistic(),
    "exponential": Exponential(),
}
