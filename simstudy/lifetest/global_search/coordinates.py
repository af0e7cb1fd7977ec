"""The distributions in coordinates for the global search.

One failure of the sample is the anchor. The coordinates describe the distribution as it is seen
from there: how far into it the anchor lies, and how steep it is against the anchor's own clock.
They stay near 1 when the stress slope moves the anchor's age by many orders of magnitude, so what
is a long curved ridge in the usual parameters is a plain hill in these.

Age is counted in a unit that the anchor's last stress would add in the anchor's time on test. The
working parameters are the coordinates, followed by the anchor's age in that unit.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Real
from simstudy.compiled.jet import through
from simstudy.compiled.maths import exp, log, softplus
from simstudy.inference.solvers.objective import Region
from simstudy.lifetest.distributions.base import Age, Family, LogLocationScale, Values
from simstudy.lifetest.distributions.formula import FormulaFamily
from simstudy.lifetest.distributions.generalized_exponential import (
    GeneralizedExponential,
    beyond_gumbel,
    log_exponential_cdf,
)
from simstudy.lifetest.distributions.generalized_logistic import GeneralizedLogistic
from simstudy.lifetest.distributions.linear_exponential import LinearExponential
from simstudy.lifetest.distributions.reparametrised import Reparametrised
from simstudy.lifetest.global_search import shapes

_LOG_STEEPNESS = np.array([1.0, -1.0, -3.0, -6.0, -10.0, -15.0, -22.0])  # to start from
_LIKELIHOOD_ALONE = "These coordinates serve the likelihood alone. Use the ordinary ones."


class RelativeAge(NamedTuple):
    """An age beside the anchor's, accurate even where the two agree to many digits."""

    time: Real
    excess: Real  # age - the anchor's
    log_ratio: Real  # log(age / the anchor's)


def anchored(family: Family) -> "Anchored":
    if isinstance(family, LogLocationScale):
        return _LogLocationScale(family)
    forms = {
        GeneralizedExponential: _GeneralizedExponential,
        GeneralizedLogistic: _GeneralizedLogistic,
        LinearExponential: _LinearExponential,
        FormulaFamily: _Uncharted,
    }
    return forms.get(type(family), Anchored)(family)


@dataclass(frozen=True)
class Anchored(Reparametrised):
    """For any distribution: its own working parameters, with the anchor's age as their unit."""

    anchor_rank: ClassVar[float] = 0.5  # among the failures, from 0 for the first to 1 for the last
    path_to_limit: ClassVar[tuple[float, ...]] = ()  # as a Surface has it

    @property
    def region(self) -> Region:
        return self.inner.region

    @property
    def starts(self) -> Array:
        """(basin, candidate, coordinate). The usual start may have a density of 0."""
        axes = np.eye(len(self.parameters))
        moves = [sign * size * axis for size in (1, 2, 4, 8) for sign in (-1, 1) for axis in axes]
        return np.array([[self.inner.start, *(np.add(self.inner.start, move) for move in moves)]])

    def ordinary(self, working: Values) -> Values:
        """The inner distribution's working parameters, with the anchor's age as their unit."""
        return working[:-1]

    def log_unit(self, working: Values) -> Real:
        """The unit of age that the `ordinary` parameters refer to."""
        return log(working[-1])

    def log_density(self, working: Values, age: Age | RelativeAge) -> Real:
        density = self.inner.log_density(self.ordinary(working), _over_anchor(working, age))
        return density - log(working[-1])

    def log_hazard(self, working: Values, age: Age | RelativeAge) -> Real:
        hazard = self.inner.log_hazard(self.ordinary(working), _over_anchor(working, age))
        return hazard - log(working[-1])

    def log_survival(self, working: Values, age: Age | RelativeAge) -> Real:
        return self.inner.log_survival(self.ordinary(working), _over_anchor(working, age))

    def age_at(self, working: Values, cumulative_hazard: Real) -> Age:
        raise TypeError(_LIKELIHOOD_ALONE)

    def mean(self, working: Values) -> Real:
        raise TypeError(_LIKELIHOOD_ALONE)

    def to_working(self, parameters: Values, log_unit: Real) -> Values:
        raise TypeError(_LIKELIHOOD_ALONE)

    def unconstrained(self, working: Values, log_unit: Real) -> Values:
        raise TypeError(_LIKELIHOOD_ALONE)


@dataclass(frozen=True)
class _Uncharted(Anchored):
    @property
    def region(self) -> Region:
        return shapes.region_for([(self.inner, each) for each in self.parameters])

    @property
    def starts(self) -> Array:
        return shapes.starts_for([(self.inner, each) for each in self.parameters], self.inner.start)


@dataclass(frozen=True)
class _LogLocationScale(Anchored):
    """The coordinates are -z at the anchor, and the logarithm of dz / d log(time) there."""

    anchor_rank = 0.0
    region = Region(steepness=(1,))

    @property
    def starts(self) -> Array:
        return np.array([[(2.0, steepness) for steepness in _LOG_STEEPNESS]])

    def ordinary(self, working: Values) -> Values:
        depth, log_steepness, anchor = working
        return depth, exp(log_steepness) * anchor


@dataclass(frozen=True)
class _LinearExponential(Anchored):
    anchor_rank = 1.0

    @property
    def starts(self) -> Array:
        sizes = np.exp([0.0, -4.0, -10.0])
        return np.array([[(size, share * size * size) for size in sizes for share in (0, 1)]])


@dataclass(frozen=True)
class _GeneralizedExponential(Anchored):
    """The coordinates are log(rate), and log(-log F) at the anchor.

    With x = rate times age, log(-log F) = log(lambda) - x + beyond_gumbel(x). On a ridge both
    log(lambda) and x are huge, so only their difference is ever formed.
    """

    anchor_rank = 0.0
    region = Region(steepness=(0,))

    @property
    def starts(self) -> Array:
        return np.array([[(steepness, 1.0) for steepness in _LOG_STEEPNESS]])

    def ordinary(self, working: Values) -> Values:
        log_rate, depth, anchor = working
        log_x = log_rate + log(anchor)
        return log_x, depth + exp(log_x) - through(beyond_gumbel, log_x)

    def log_density(self, working: Values, age: Age | RelativeAge) -> Real:
        log_x, depth = self._at(working, age)
        log_base = through(log_exponential_cdf, log_x)
        return working[0] + depth - through(beyond_gumbel, log_x) - exp(depth) - log_base

    def log_hazard(self, working: Values, age: Age | RelativeAge) -> Real:
        return self.log_density(working, age) - self.log_survival(working, age)

    def log_survival(self, working: Values, age: Age | RelativeAge) -> Real:
        return through(log_exponential_cdf, self._at(working, age)[1])

    def _at(self, working: Values, age: Age | RelativeAge) -> tuple[Real, Real]:
        """log x, and log(-log F)."""
        log_rate, depth, anchor = working
        relative, log_anchor_x = _relative(working, age), log_rate + log(anchor)
        log_x = log_anchor_x + relative.log_ratio
        bend = through(beyond_gumbel, log_x) - through(beyond_gumbel, log_anchor_x)
        return log_x, depth - exp(log_rate) * relative.excess + bend


@dataclass(frozen=True)
class _GeneralizedLogistic(Anchored):
    """The coordinates are log(C w), w log(gamma) and log(theta), where w = theta / (1 + theta).

    Here gamma is for age counted from the anchor's. The likelihood often has a peak, and also
    rises toward theta = 0 or infinity; the first two coordinates stay finite in both limits.
    """

    anchor_rank = 0.0
    # The likelihood nears its limit only as fast as n theta log(theta) nears 0.
    region = Region(escaping=(2,), steepness=(0,), farthest=25.0)
    # As theta falls to 0, a threshold forms at the youngest failure.
    path_to_limit = (-3.0, -5.5, -8.0, -11.0, -14.0, -17.0)

    @property
    def starts(self) -> Array:
        log_thetas = (-9.0, -4.0, -1.5, 0.5, 4.0)
        return np.array([[(each, 0.0, x) for each in _LOG_STEEPNESS] for x in log_thetas])

    def ordinary(self, working: Values) -> Values:
        """In the common unit, since the anchor's age may be 0 or less."""
        log_c, log_gamma, log_theta = self._from_anchor(working)
        return log_c, log_gamma - exp(log_c) * working[-1], log_theta

    def _from_anchor(self, working: Values) -> Values:
        log_steepness, depth, log_theta, _ = working
        return log_steepness + softplus(-log_theta), depth * (1.0 + exp(-log_theta)), log_theta

    def log_unit(self, working: Values) -> Real:
        return 0.0

    def log_density(self, working: Values, age: Age | RelativeAge) -> Real:
        return self.inner.log_density(self._from_anchor(working), _since_anchor(working, age))

    def log_hazard(self, working: Values, age: Age | RelativeAge) -> Real:
        return self.inner.log_hazard(self._from_anchor(working), _since_anchor(working, age))

    def log_survival(self, working: Values, age: Age | RelativeAge) -> Real:
        return self.inner.log_survival(self._from_anchor(working), _since_anchor(working, age))


def _relative(working: Values, age: Age | RelativeAge) -> RelativeAge:
    if isinstance(age, RelativeAge):
        return age
    return RelativeAge(age.time, age.time - working[-1], age.log_time - log(working[-1]))


def _over_anchor(working: Values, age: Age | RelativeAge) -> Age:
    return Age(age.time * exp(-log(working[-1])), _relative(working, age).log_ratio)


def _since_anchor(working: Values, age: Age | RelativeAge) -> Age:
    return Age(_relative(working, age).excess, np.nan)
