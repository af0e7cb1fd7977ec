"""A maximum likelihood fit in an engineer's terms: shape, characteristic life and acceleration."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.fitting import effort
from simstudy.fitting import intervals as bounds
from simstudy.fitting.curves import Curves
from simstudy.fitting.known import arrhenius_slopes
from simstudy.fitting.stress_profiles import level_text
from simstudy.inference import delta
from simstudy.inference.estimators.maximum_likelihood import MaximumLikelihood
from simstudy.inference.replication import Inference
from simstudy.lifetest.distributions.weibull import Weibull
from simstudy.lifetest.estimand_requests import EstimandRequest
from simstudy.lifetest.models.composed import as_composed
from simstudy.normal import critical_value

COLUMNS = ["estimate", "lower", "upper", "method"]
_CHARACTERISTIC = -math.expm1(-1.0)  # the share that has failed by a Weibull's characteristic life
_MOST_FACTORS = 12

_Row = tuple[float, float, float, str]


def characteristics(curves: Curves, *, by_profile: bool, one_sided: str | None) -> pd.DataFrame:
    """With profile intervals, or else Wald intervals on a scale that keeps them in range."""
    level = bounds.two_sided_level(curves.level, one_sided)
    rows = dict(_Terms(curves, level, "profile" if by_profile else "wald-log").rows())
    table = pd.DataFrame(list(rows.values()), list(rows), COLUMNS)
    if one_sided == "lower":
        table["upper"] = np.where(table["upper"].isna(), np.nan, np.inf)
    elif one_sided:
        least = [-np.inf if name.startswith("activation") else 0.0 for name in rows]
        table["lower"] = np.where(table["lower"].isna(), np.nan, least)
    return table


class _Terms:
    def __init__(self, curves: Curves, level: float, method: str) -> None:
        self.curves, self.observed, self.level, self.method = curves, curves.observed, level, method
        self.composition = as_composed(curves.model).composition
        self.known = self.observed.known_values(curves.distribution)
        self.is_weibull = isinstance(curves.model.parts[0].distribution, Weibull)
        self.found = self._parameters_and_lives()

    def rows(self) -> Iterator[tuple[str, _Row]]:
        causes = [f" of {cause}" for cause in self.observed.data.causes] or [""]
        slopes = arrhenius_slopes(self.observed.stress)
        for part, of_cause in enumerate(causes):
            if self.is_weibull:
                yield (
                    f"shape{of_cause}",
                    self._of(self.composition.name_in(part, "sigma"), np.reciprocal),
                )
            if (name := f"life {part}") in self.found:
                yield f"characteristic life{of_cause}", self.found[name]
            for slope in slopes:
                which = f" ({slope})" if len(slopes) > 1 else ""
                yield (
                    f"activation energy{which}{of_cause}, eV",
                    self._of(self.composition.name_in(part, slope), np.positive),
                )
            for level, row in self._factors(part):
                yield f"acceleration factor{of_cause} at {level}", row

    def _of(self, name: str, monotone: Callable[[Array], Array]) -> _Row:
        """A function of one parameter."""
        if name in self.known:
            return float(monotone(np.array(self.known[name]))), np.nan, np.nan, "known"
        with np.errstate(all="ignore"):
            estimate, *ends = monotone(np.array(self.found[name][:3]))
        lower, upper = np.sort(ends) if not np.isnan(ends).any() else (np.nan, np.nan)
        return estimate, lower, upper, self.method

    def _factors(self, part: int) -> Iterator[tuple[str, _Row]]:
        """Life in use over life at each tested stress."""
        observed, stress = self.observed, self.observed.stress
        levels = np.unique(observed.data.profiles.level, axis=0)
        if (
            stress.use_stress is None
            or stress.acceleration
            or observed.data.profiles.are_ramps
            or len(levels) > _MOST_FACTORS
        ):
            return
        in_use = np.array(observed.scale.x_at(stress.in_order("use_stress", stress.use_stress)))
        names = [self.composition.name_in(part, slope) for slope in stress.effect.slopes]
        for level in levels:
            if (distances := in_use - observed.scale.x_at(level)).any():
                yield level_text(level), self._factor(dict(zip(names, distances, strict=True)))

    def _factor(self, distances: dict[str, float]) -> _Row:
        fixed = sum(
            self.known[name] * each for name, each in distances.items() if name in self.known
        )
        free = [name for name in distances if name not in self.known]
        if not free:
            return float(np.exp(fixed)), np.nan, np.nan, "known"
        if len(free) == 1:
            return self._of(free[0], lambda slope: np.exp(fixed + slope * distances[free[0]]))
        weights = np.array([distances.get(name, 0.0) for name in self.curves.model.names])
        centre = fixed + weights @ self.curves.estimate
        margin = critical_value(self.level) * np.sqrt(weights @ self.curves.covariance @ weights)
        return np.exp(centre), np.exp(centre - margin), np.exp(centre + margin), "wald-log"

    @np.errstate(all="ignore")
    def _parameters_and_lives(self) -> dict[str, _Row]:
        observed, curves, lives = self.observed, self.curves, {}
        if self.is_weibull and observed.estimands:
            lives = {
                f"life {i}": EstimandRequest("quantile", _CHARACTERISTIC, part=label or None)
                for i, label in enumerate(observed.labels)
            }
        test = observed.predicting(lives).test(curves.distribution, with_plan=False)
        point = delta.PointEstimates(test, curves.estimate[None], curves.covariance[None])
        if self.method == "profile":
            inference = Inference([self.method], [self.level], 0, MaximumLikelihood())
            fitted = inference.fitted(test, observed.samples(), np.zeros((1, 3), np.uint64))
            with effort.quickest(observed, test, inference.cost_in_fits(0)):
                results = inference.results(fitted)
            ends = np.transpose(bounds.Bounds.of(results, test.names, [self.method])[1:])
        else:
            margins = critical_value(self.level) * np.outer(point.linked_se[0], [-1, 1])
            ends = np.array(
                [link.invert(point.linked[0, i] + margins[i]) for i, link in enumerate(test.links)]
            )
        return {
            name: (point.values[0, i], ends[i, 0], ends[i, 1], self.method)
            for i, name in enumerate(test.names)
        }
