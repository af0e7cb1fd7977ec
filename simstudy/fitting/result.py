"""What `fit` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from simstudy.fitting import display
from simstudy.fitting.curves import Curves
from simstudy.fitting.problem import Problem
from simstudy.fitting.studies import study_of
from simstudy.settings import json_ready
from simstudy.study.spec import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """A fitted life test; see docs/fitting.md."""

    distribution: Any
    estimate: pd.Series  # by parameter
    se: pd.Series
    covariance: pd.DataFrame  # the inverse of the observed information
    loglik: float
    predictions: pd.DataFrame  # estimate and se of life at the use stress
    intervals: pd.DataFrame  # lower and upper, by parameter or prediction, and method
    level: float
    ranking: pd.DataFrame  # the distributions that were tried, best first
    notes: tuple[str, ...]  # whatever was assumed or left out
    _problem: Problem

    @property
    def aic(self) -> float:
        return 2 * len(self.estimate) - 2 * self.loglik

    @property
    def plan(self) -> str | None:
        """The censoring that was inferred from the data, in words; None if they show no plan."""
        groups, description = self._problem.conduct
        return description if groups else None

    def to_dict(self) -> dict[str, Any]:
        """What `simstudy fit --format json` prints. A number that is not finite is None."""
        return dict(json_ready(self._contents()))

    def to_study(
        self, *, grid: Mapping[str, Any] | None = None, profile: str | None = None, **changes: Any
    ) -> Study:
        """A study of this test, with the estimates as its true values.

        `changes` are settings, such as n=50, or keys of a spec, such as replications; None removes
        a setting. Of several profiles, name the one to study.
        """
        truth = {"distribution": self.distribution, **self.estimate.to_dict()}
        return study_of(self._problem, truth, profile, grid or {}, {"level": self.level} | changes)

    def plot_probability(self, ax: "Axes | None" = None) -> "Axes":
        """The share that has failed, observed and fitted, on the distribution's own paper."""
        from simstudy.fitting.plots import probability_plot

        return probability_plot(self._curves(), ax)

    def plot_life_stress(
        self, ax: "Axes | None" = None, *, quantiles: Sequence[float] = (0.1, 0.5, 0.9)
    ) -> "Axes":
        """Quantiles of life against stress, with pointwise confidence bands and the data."""
        from simstudy.fitting.plots import life_stress_plot

        return life_stress_plot(self._curves(), quantiles, ax)

    def __repr__(self) -> str:
        return display.as_text(self._contents())

    def _repr_html_(self) -> str:
        return display.as_html(self._contents())

    def _contents(self) -> dict[str, Any]:
        problem, data = self._problem, self._problem.data
        intervals: dict[str, dict[str, list[float]]] = {}
        for (name, method), lower, upper in self.intervals.itertuples():
            intervals.setdefault(name, {})[method] = [lower, upper]
        return {
            "model": problem.design,
            "distribution": str(self.distribution),
            **{
                key: problem.settings.get(key)
                for key in ("relationship", "acceleration", "use_stress")
            },
            "units": int(data.units.sum()),
            "failures": int(data.units[data.failed].sum()),
            "estimate": self.estimate.to_dict(),
            "se": self.se.to_dict(),
            "covariance": self.covariance.to_dict(),
            "loglik": self.loglik,
            "aic": self.aic,
            "predictions": self.predictions.to_dict("index"),
            "level": self.level,
            "intervals": intervals,
            "ranking": self.ranking.reset_index().to_dict("records"),
            "plan": self.plan,
            "notes": list(self.notes),
        }

    def _curves(self) -> Curves:
        estimate, covariance = self.estimate.to_numpy(), self.covariance.to_numpy()
        return Curves(self._problem, self.distribution, estimate, covariance, self.level)
