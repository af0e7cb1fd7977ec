"""Hold simstudy's result for one sample of a composed design against tests/plain_model.py.

The oracle is SciPy's general optimisers, from several starts. They can miss a maximum, so only a
point that they do find can show a fault. Where they fall short, the check is undecided.
"""

import warnings

import numpy as np
import oracle
from audit_checks import ESTIMATED, NOT_IDENTIFIABLE, Verdict
from scipy import optimize, special

MAXIMUM_TOLERANCE, BOUND_TOLERANCE = 1e-5, 1e-3  # of the log-likelihood
VALUE_TOLERANCE, SE_TOLERANCE = 1e-5, 2e-3  # relative
_REGULAR_CURVATURE, _MODERATE = 1e-2, 8.0  # of a maximum that must not be refused


class Surface:
    """The log-likelihood, with a logarithm in place of each positive parameter."""

    def __init__(self, model, data):
        self.model, self._loglik = model, model.loglik_of(data)
        self.is_signed = np.array([model.is_signed[name] for name in model.names])
        self.truth = self.point_of(model.settings)

    @np.errstate(all="ignore")
    def point_of(self, values):
        given = np.array([values[name] for name in self.model.names], float)
        return np.where(self.is_signed, given, np.log(given))

    @np.errstate(all="ignore")
    def values_at(self, point):
        return dict(
            zip(self.model.names, np.where(self.is_signed, point, np.exp(point)), strict=True)
        )

    def __call__(self, point):
        return float(
            np.nan_to_num(self._loglik(self.values_at(point)), nan=-1e9, posinf=-1e9, neginf=-1e9)
        )

    def linked(self, name, point):
        if name in self.model.names:
            return point[self.model.names.index(name)]
        return self.link(name, self.model.estimand(name, self.values_at(point)))

    @np.errstate(all="ignore")
    def link(self, name, value):
        if name in self.model.names:
            return value if self.model.is_signed[name] else np.log(value)
        if self.model.estimands[name]["function"] in ("reliability", "stress-strength"):
            return special.logit(value)
        return np.arcsinh(1e3 * value)

    def highest(self, starts, constraints=()):
        """The highest point found, and its height."""
        best = starts[0], -np.inf
        for start in starts:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                point = optimize.minimize(
                    lambda x: -self(x) / 50,
                    start,
                    method="SLSQP",
                    constraints=constraints,
                    bounds=[(x - 12, x + 12) for x in start],
                    options={"ftol": 1e-11, "maxiter": 80},
                ).x
            is_allowed = all(abs(each["fun"](point)) < 1e-6 for each in constraints)
            if is_allowed and self(point) > best[1]:
                best = point, self(point)
        return best


def check_sample(model, data, result, level, profiled=()):
    verdict, surface = Verdict(), Surface(model, data)
    if result.status == NOT_IDENTIFIABLE:
        verdict.counts["not identifiable"] += 1
        return verdict
    moves = 0.7 * np.random.default_rng(0).normal(size=(2, len(model.names)))
    point, height = surface.highest([surface.truth, *(surface.truth + moves)])
    evidence = f"log-likelihood {height:.6f} at {surface.values_at(point)}"
    if result.status != ESTIMATED:
        _check_refusal(verdict, surface, point, f"status {result.status}; {evidence}")
        return verdict
    estimate = surface.point_of(result.estimate)
    if not np.isfinite(estimate).all():
        verdict.counts["estimates at a bound"] += 1
        estimate = np.maximum(estimate, -40.0)
    if surface(estimate) < height - MAXIMUM_TOLERANCE:
        verdict.findings.append(("lower maximum", f"{evidence}, against {surface(estimate):.6f}"))
        return verdict
    verdict.counts["estimates checked"] += 1
    if (estimate > -40).all():
        covariance = _check_values(verdict, surface, estimate, result)
        threshold = surface(estimate) - special.erfinv(level) ** 2
        for name in profiled:
            for end, bounds in (("lower", result.lower), ("upper", result.upper)):
                _check_bound(
                    verdict, surface, estimate, covariance, name, end, bounds[name], threshold
                )
    return verdict


def _check_refusal(verdict, surface, point, evidence):
    """A regular peak may be refused only if the likelihood is higher somewhere else."""
    curvature = np.linalg.eigvalsh(-oracle.hessian(surface, point))[0]
    if curvature < _REGULAR_CURVATURE or abs(point - surface.truth).max() > _MODERATE:
        verdict.counts["refusals with no regular maximum"] += 1
        return
    far = [point + size * axis for size in (-6, -3, 3, 6) for axis in np.eye(len(point))]
    if surface.highest(far)[1] > surface(point) + MAXIMUM_TOLERANCE:
        verdict.counts["refusals with a higher point far away"] += 1
    else:
        verdict.findings.append(("false refusal", evidence))


def _check_values(verdict, surface, estimate, result):
    covariance, coarse = (
        np.linalg.inv(-oracle.hessian(surface, estimate, h)) for h in (1e-3, 3e-3)
    )
    has_settled = np.allclose(covariance.diagonal(), coarse.diagonal(), rtol=SE_TOLERANCE / 2)
    for name in (*surface.model.names, *surface.model.estimands):

        def value(point, name=name):
            values = surface.values_at(point)
            return values[name] if name in values else surface.model.estimand(name, values)

        expected, reported = value(estimate), result.estimate[name]
        if abs(expected) > 1e6 * abs(value(surface.truth)) or _has_heavy_tail(
            surface, name, estimate
        ):
            verdict.counts["estimands beyond the oracle's reach"] += 1
            continue
        if not np.isclose(reported, expected, VALUE_TOLERANCE, 1e-12):
            verdict.findings.append(("wrong estimand", f"{name} = {reported}, against {expected}"))
            continue
        slopes = oracle.gradient(value, estimate)
        se = np.sqrt(abs(slopes @ covariance @ slopes))
        evidence = f"se of {name} = {result.se[name]}, against {se}"
        if np.isclose(result.se[name], se, SE_TOLERANCE, 1e-12):
            verdict.counts["standard errors checked"] += 1
        elif has_settled:
            verdict.findings.append(("wrong standard error", evidence))
        else:
            verdict.undecided.append(("the oracle's standard error does not settle", evidence))
    return covariance


def _has_heavy_tail(surface, name, point):
    """The oracle's mean leaves out lives beyond exp(60)."""
    table = surface.model.estimands.get(name, {})
    if table.get("function") != "mean":
        return False
    far = table | {"function": "reliability", "time": np.exp(60)}
    return surface.model.value_of(far, surface.values_at(point)) * np.exp(60) > 1e-8


def _check_bound(verdict, surface, estimate, covariance, name, end, bound, threshold):
    label, target = f"{end} bound of {name} = {bound}", surface.link(name, bound)
    if np.isnan(bound):
        verdict.findings.append(("NaN bound", label))
        return
    here = surface.linked(name, estimate)
    slopes = oracle.gradient(lambda x: surface.linked(name, x), estimate)
    if not np.isfinite([here, *slopes]).all():
        return
    direction = covariance @ slopes / (slopes @ covariance @ slopes)
    is_open = not np.isfinite(target) or bound == 0
    if is_open:
        target = here + (3 if end == "upper" else -3) * np.sqrt(abs(slopes @ covariance @ slopes))
    on_bound = [{"type": "eq", "fun": lambda x: np.nan_to_num(surface.linked(name, x) - target)}]
    starts = [estimate + share * (target - here) * direction for share in (1.0, 0.3)]
    point, height = surface.highest(starts, on_bound)
    evidence = (
        f"{label}; deviance - cutoff = {2 * (threshold - height):.3g} at {surface.values_at(point)}"
    )
    if height > threshold + BOUND_TOLERANCE and not is_open:
        verdict.findings.append(("narrow bound", evidence))
    elif height < threshold - BOUND_TOLERANCE:
        verdict.undecided.append(("the oracle finds no point at the bound", evidence))
    else:
        verdict.counts["open bounds checked" if is_open else "bounds checked"] += 1
