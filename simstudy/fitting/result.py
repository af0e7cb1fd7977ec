"""What `fit` returns."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.fitting import display
from simstudy.fitting.causes import by_cause
from simstudy.fitting.characteristics import COLUMNS, characteristics
from simstudy.fitting.curves import Curves
from simstudy.fitting.estimators import Choice, Marginal
from simstudy.fitting.numbers import Numbers
from simstudy.fitting.observed_test import ObservedTest
from simstudy.fitting.reading.data import Reading
from simstudy.fitting.reading.summary import summary_of
from simstudy.fitting.rival_models import assumption_tests
from simstudy.fitting.studies import study_of
from simstudy.settings import json_ready
from simstudy.study.spec import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """A life test fitted by `simstudy.fit`. Printing it shows all of this.

    Attributes
    ----------
    distribution : str
        The name of the one that the rest describes.
    estimator : str
        The method of estimation.
    estimate, se : pandas.Series
        By parameter. The standard errors come from the observed information, or from the posterior.
    covariance : pandas.DataFrame
        The inverse of the observed information, or the posterior's. Least squares has none.
    loglik, aic : float
        At the estimate, on the scale of time, with no combinatorial constant.
    predictions : pandas.DataFrame
        The ``estimate`` and ``se`` of life at the use stress, in rows such as "B10", "mean" and
        "R(100)".
    intervals : pandas.DataFrame
        ``lower`` and ``upper``, by parameter or prediction and then by method.
    level : float
        Their confidence level.
    one_sided : {"lower", "upper"} or None
        If given, the intervals are one-sided bounds.
    characteristics : pandas.DataFrame
        The Weibull's shape and characteristic life, the activation energy and the acceleration
        factors, where they apply, with ``lower`` and ``upper`` bounds. Only the MLE has them.
    checks : pandas.DataFrame
        Likelihood-ratio tests of a common shape and of the relationship, where the data allow.
    ranking : pandas.DataFrame
        The distributions that were tried, best first, with ``loglik``, ``aic`` and ``delta_aic``.
    plan : str or None
        The censoring that was inferred from the data, in words; None if they show no plan. The
        bootstrap reruns it, so check it against what was done.
    notes : tuple of str
        Whatever was assumed or left out, with any reason to be wary first.

    Examples
    --------
    >>> import simstudy
    >>> ovens = {
    ...     "time": [812, 1490, 1875, 2000, 240, 415, 690, 930, 1000],
    ...     "event": [1, 1, 1, 0, 1, 1, 1, 1, 0],
    ...     "count": [1, 1, 1, 5, 1, 2, 1, 1, 3],
    ...     "stress": [60, 60, 60, 60, 90, 90, 90, 90, 90],
    ... }
    >>> fit = simstudy.fit(
    ...     ovens,
    ...     distribution="weibull",
    ...     relationship="arrhenius",
    ...     use_stress=25,
    ...     intervals="wald",
    ... )
    >>> fit.intervals.loc["beta", "wald"].round(2).to_dict()
    {'lower': 0.13, 'upper': 0.65}
    """

    distribution: str
    loglik: float
    level: float
    one_sided: str | None
    notes: tuple[str, ...]
    _numbers: Numbers
    _observed: ObservedTest
    _reading: Reading
    _chosen: Choice
    _marginals: Mapping[str, Marginal]  # of a posterior; empty if there is none

    @property
    def estimate(self) -> pd.Series:
        """The estimate of each parameter."""
        return self._numbers.estimate

    @property
    def se(self) -> pd.Series:
        """The standard error of each parameter."""
        return self._numbers.se

    @property
    def covariance(self) -> pd.DataFrame:
        """That of the parameters' estimates."""
        return self._numbers.covariance

    @property
    def predictions(self) -> pd.DataFrame:
        """The estimate and standard error of each quantity at the use stress."""
        return self._numbers.predictions

    @property
    def intervals(self) -> pd.DataFrame:
        """The bounds, by parameter or prediction and then by method."""
        return self._numbers.intervals

    @property
    def ranking(self) -> pd.DataFrame:
        """The distributions that were tried, best first."""
        return self._numbers.ranking

    @property
    def estimator(self) -> str:
        """Such as "mle", "mps" or "bayes"; "own" for a function of yours."""
        return self._chosen.name

    @property
    def aic(self) -> float:
        """Akaike's information criterion; NaN unless the estimator is the MLE."""
        return 2 * len(self.estimate) - 2 * self.loglik if self._chosen.is_mle else math.nan

    @property
    def plan(self) -> str | None:
        """The censoring that was inferred from the data, in words; None if they show no plan."""
        censoring = self._observed.censoring
        return censoring.description if censoring.groups else None

    @property
    def characteristics(self) -> pd.DataFrame:
        """The fit in an engineer's terms, such as the Weibull's shape and characteristic life."""
        return self._characteristics

    @property
    def checks(self) -> pd.DataFrame:
        """Tests of the model's assumptions. A small ``p_value`` speaks against one."""
        return self._checks

    @cached_property
    def _characteristics(self) -> pd.DataFrame:
        if not self._is_regular_mle:
            return pd.DataFrame(columns=COLUMNS)
        by_profile = "profile" in self.intervals.index.get_level_values("method")
        return characteristics(self._curves(), by_profile=by_profile, one_sided=self.one_sided)

    @cached_property
    def _checks(self) -> pd.DataFrame:
        if not self._is_regular_mle:
            return pd.DataFrame(columns=["chi_squared", "df", "p_value"])
        return assumption_tests(self._curves(), self.loglik)

    @property
    def _has_curves(self) -> bool:
        return bool(np.isfinite(self.estimate).all())

    @property
    def _is_regular_mle(self) -> bool:
        return self._chosen.is_mle and self._has_curves

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain values, which is what ``simstudy fit --format json`` prints.

        Returns
        -------
        dict
            A key for each attribute, and also ``model``, ``relationship``, ``acceleration``,
            ``use_stress``, ``unit``, ``known``, ``units``, ``failures``, what was ``read``, and the
            fit of each of the ``causes``. A number that is not finite is None.

        Examples
        --------
        >>> import simstudy
        >>> ovens = {
        ...     "time": [812, 1490, 1875, 2000, 240, 415, 690, 930, 1000],
        ...     "event": [1, 1, 1, 0, 1, 1, 1, 1, 0],
        ...     "count": [1, 1, 1, 5, 1, 2, 1, 1, 3],
        ...     "stress": [60, 60, 60, 60, 90, 90, 90, 90, 90],
        ... }
        >>> fit = simstudy.fit(
        ...     ovens,
        ...     distribution="weibull",
        ...     relationship="arrhenius",
        ...     use_stress=25,
        ...     intervals="wald",
        ... )
        >>> fit.to_dict()["failures"]
        8
        """
        return dict(json_ready(self._contents()))

    def to_study(
        self, *, grid: Mapping[str, Any] | None = None, profile: str | None = None, **changes: Any
    ) -> Study:
        """A simulation study of this test, with the estimates as its true values.

        Parameters
        ----------
        grid : mapping, optional
            Settings to vary, as for `Study`.
        profile : str, optional
            The profile of stress to study, if the data have several.
        **changes
            Settings, such as ``n=50``, or keys of a spec, such as ``replications=200``. None
            removes a setting. With another ``n``, withdrawals keep their proportions.

        Returns
        -------
        Study
            Its estimands are the fit's predictions, and its estimator is the fit's.

        Raises
        ------
        InputError
            If the data show no plan of censoring, or one that no study can describe.

        Examples
        --------
        >>> import simstudy
        >>> ovens = {
        ...     "time": [812, 1490, 1875, 2000, 240, 415, 690, 930, 1000],
        ...     "event": [1, 1, 1, 0, 1, 1, 1, 1, 0],
        ...     "count": [1, 1, 1, 5, 1, 2, 1, 1, 3],
        ...     "stress": [60, 60, 60, 60, 90, 90, 90, 90, 90],
        ... }
        >>> fit = simstudy.fit(
        ...     ovens,
        ...     distribution="weibull",
        ...     relationship="arrhenius",
        ...     use_stress=25,
        ...     intervals="wald",
        ... )
        >>> study = fit.to_study(grid={"n": [16, 50]})
        >>> study.model, study.fixed["tau"]
        ('constant-stress', (2000.0, 1000.0))
        """
        if self.estimate.isna().any():
            raise InputError("Some parameter has no estimate, so a study would lack a true value.")
        observed, known = self._observed, self._observed.known_values(self.distribution)
        truth: dict[str, Any] = {"distribution": self.distribution}
        if observed.data.causes:
            truth = {
                "causes": dict.fromkeys(observed.labels, self.distribution),
                "shared": observed.shared or None,
            }
        truth |= {**self.estimate.to_dict(), **known, "known": tuple(known) or None}
        usual = {"level": self.level} | self._chosen.for_a_study()
        return study_of(self._observed, truth, profile, grid or {}, usual | changes)

    def plot_probability(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the share that has failed, observed and fitted, on the distribution's own paper.

        The points are the middles of the Kaplan-Meier jumps, or Turnbull's if failures were
        found at inspections. The bands are pointwise. The use stress has a line of its own.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import simstudy
        >>> ovens = {
        ...     "time": [812, 1490, 1875, 2000, 240, 415, 690, 930, 1000],
        ...     "event": [1, 1, 1, 0, 1, 1, 1, 1, 0],
        ...     "count": [1, 1, 1, 5, 1, 2, 1, 1, 3],
        ...     "stress": [60, 60, 60, 60, 90, 90, 90, 90, 90],
        ... }
        >>> fit = simstudy.fit(
        ...     ovens,
        ...     distribution="weibull",
        ...     relationship="arrhenius",
        ...     use_stress=25,
        ...     intervals="wald",
        ... )
        >>> fit.plot_probability().figure.savefig("probability.png")
        """
        from simstudy.fitting.plots import probability_plot

        return probability_plot(self._curves(), ax)

    def plot_life_stress(
        self,
        ax: "Axes | None" = None,
        *,
        quantiles: Sequence[float] = (0.1, 0.5, 0.9),
        stress: str | None = None,
    ) -> "Axes":
        """Plot quantiles of life against stress, with pointwise confidence bands and the data.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on; by default those of a new figure.
        quantiles : sequence of float, default (0.1, 0.5, 0.9)
            The shares failed, each of which gets a line.
        stress : str, optional
            Which of several stresses to vary; by default the first. The others are held as in use.

        Returns
        -------
        matplotlib.axes.Axes

        Raises
        ------
        InputError
            If the fit has no relationship between life and stress.

        Examples
        --------
        >>> import simstudy
        >>> ovens = {
        ...     "time": [812, 1490, 1875, 2000, 240, 415, 690, 930, 1000],
        ...     "event": [1, 1, 1, 0, 1, 1, 1, 1, 0],
        ...     "count": [1, 1, 1, 5, 1, 2, 1, 1, 3],
        ...     "stress": [60, 60, 60, 60, 90, 90, 90, 90, 90],
        ... }
        >>> fit = simstudy.fit(
        ...     ovens,
        ...     distribution="weibull",
        ...     relationship="arrhenius",
        ...     use_stress=25,
        ...     intervals="wald",
        ... )
        >>> fit.plot_life_stress(quantiles=[0.1, 0.5]).figure.savefig("life-stress.png")
        """
        from simstudy.fitting.plots import life_stress_plot

        return life_stress_plot(self._curves(), quantiles, ax, stress)

    def plot_residuals(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the standardised residuals of all units together, on probability paper.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import simstudy
        >>> bulbs = {"time": [812, 1490, 1875, 2000], "event": [1, 1, 1, 0], "count": [1, 1, 1, 5]}
        >>> fit = simstudy.fit(bulbs, distribution="weibull", intervals="wald")
        >>> fit.plot_residuals().figure.savefig("residuals.png")
        """
        from simstudy.fitting.plots import residual_plot

        return residual_plot(self._curves(), ax)

    def plot(self) -> "Figure":
        """Draw all the plots that apply, side by side.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import simstudy
        >>> bulbs = {"time": [812, 1490, 1875, 2000], "event": [1, 1, 1, 0], "count": [1, 1, 1, 5]}
        >>> fit = simstudy.fit(bulbs, distribution="weibull", intervals="wald")
        >>> fit.plot().savefig("fit.png")
        """
        from simstudy.fitting.report import all_plots

        curves = None if self._marginals and not self._has_curves else self._curves()
        return all_plots(curves, self.plot_posterior if self._marginals else None)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the fit and its plots as one HTML page, which needs no other file.

        Parameters
        ----------
        path : str or path-like
            The file to write.

        Returns
        -------
        pathlib.Path

        Examples
        --------
        >>> import simstudy
        >>> bulbs = {"time": [812, 1490, 1875, 2000], "event": [1, 1, 1, 0], "count": [1, 1, 1, 5]}
        >>> fit = simstudy.fit(bulbs, distribution="weibull", intervals="wald")
        >>> fit.report("bulbs.html").name
        'bulbs.html'
        """
        from simstudy.fitting.report import write_page

        curves = self._curves() if self._has_curves else None
        posterior = self.plot_posterior if self._marginals else None
        return write_page(path, f"{self.distribution} fit", self._repr_html_(), curves, posterior)

    def plot_posterior(self, figure: "Figure | None" = None) -> "NDArray[Any]":
        """Plot the marginal posterior of each parameter and prediction, with its credible interval.

        Parameters
        ----------
        figure : matplotlib.figure.Figure, optional
            An empty figure to draw on; by default a new one.

        Returns
        -------
        numpy.ndarray
            The axes, one for each panel.

        Raises
        ------
        InputError
            If the fit has no draws from a posterior.

        Examples
        --------
        >>> import simstudy
        >>> bulbs = {"time": [812, 1490, 1875, 2000], "event": [1, 1, 1, 0], "count": [1, 1, 1, 5]}
        >>> prior = {
        ...     "alpha": {"family": "normal", "mean": 8, "sd": 2},
        ...     "sigma": {"family": "uniform", "lower": 0.2, "upper": 1.5},
        ... }
        >>> bayes = {"method": "bayes", "prior": prior}
        >>> fit = simstudy.fit(bulbs, distribution="weibull", estimator=bayes)
        >>> fit.plot_posterior()[0].figure.savefig("posterior.png")
        """
        from simstudy.fitting.posterior_plot import posterior_plot

        if not self._marginals:
            raise InputError(
                'This fit has no posterior. That needs method = "bayes", with no approximation.'
            )
        estimates = self.estimate.to_dict() | self.predictions["estimate"].to_dict()
        return np.asarray(posterior_plot(self._marginals, estimates, self.level, figure))

    def __repr__(self) -> str:
        return display.as_text(self._contents(), self._chosen.description)

    def _repr_html_(self) -> str:
        return display.as_html(self._contents(), self._chosen.description)

    def _contents(self) -> dict[str, Any]:
        observed, data = self._observed, self._observed.data
        intervals: dict[str, dict[str, list[float]]] = {}
        for (name, method), lower, upper in self.intervals.itertuples():
            intervals.setdefault(name, {})[method] = [lower, upper]
        return {
            "model": observed.kind,
            "distribution": str(self.distribution),
            "estimator": self.estimator,
            "relationship": observed.stress.relationship,
            "acceleration": observed.stress.acceleration,
            "use_stress": observed.stress.use_stress,
            "unit": observed.stress.unit,
            "known": observed.known_values(self.distribution),
            "read": summary_of(self._reading),
            "units": int(data.units.sum()),
            "failures": int(data.units[data.failed].sum()),
            "estimate": self.estimate.to_dict(),
            "se": self.se.to_dict(),
            "covariance": self.covariance.to_dict(),
            "loglik": self.loglik,
            "aic": self.aic,
            "predictions": self.predictions.to_dict("index"),
            "level": self.level,
            "one_sided": self.one_sided,
            "intervals": intervals,
            "characteristics": self.characteristics.to_dict("index"),
            "checks": self.checks.to_dict("index"),
            "causes": by_cause(self._curves(), self.se, self.predictions)
            if data.causes and self._has_curves
            else {},
            "ranking": self.ranking.reset_index().to_dict("records"),
            "plan": self.plan,
            "plan_was_given": observed.given_censoring is not None,
            "notes": list(self.notes),
        }

    def _curves(self) -> Curves:
        estimate, covariance = self.estimate.to_numpy(), self.covariance.to_numpy()
        if not self._has_curves:
            raise InputError("Some parameter has no finite estimate, so there is no curve to plot.")
        if self._marginals:  # Wald's bands would not be the posterior's
            covariance = covariance * np.nan
        return Curves(self._observed, self.distribution, estimate, covariance, self.level)
