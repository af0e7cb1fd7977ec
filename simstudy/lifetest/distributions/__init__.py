"""The lifetime distributions that are written by hand, one to a file. `catalogue` has more."""

from simstudy.lifetest.distributions.base import Family
from simstudy.lifetest.distributions.exponential import Exponential
from simstudy.lifetest.distributions.generalized_exponential import GeneralizedExponential
from simstudy.lifetest.distributions.generalized_logistic import GeneralizedLogistic
from simstudy.lifetest.distributions.linear_exponential import LinearExponential
from simstudy.lifetest.distributions.loglogistic import LogLogistic
from simstudy.lifetest.distributions.lognormal import Lognormal
from simstudy.lifetest.distributions.weibull import Weibull

# Results list parameters in the order in which they first appear here, and stores rely on that.
DISTRIBUTIONS: dict[str, Family] = {
    "weibull": Weibull(),
    "lognormal": Lognormal(),
    "loglogistic": LogLogistic(),
    "exponential": Exponential(),
    "generalized-exponential": GeneralizedExponential(),
    "generalized-logistic": GeneralizedLogistic(),
    "linear-exponential": LinearExponential(),
}
