"""Hold simstudy's result for one sample against the oracle.

Each tolerance is a multiple of the oracle's own precision. To each is added what the rounding of
that sample's times and parameters can explain, which is nothing except on a narrow ridge.
"""

import math
from collections import Counter
from dataclasses import dataclass, field

import audit_information
import numpy as np
from audit_likelihood import LINEAR_EXPONENTIAL
from audit_links import IDENTITY
from audit_oracle import EQUAL_LIVES, PRECISION_OF_MAXIMUM, PRECISION_OF_PROFILE, Oracle
from audit_quantities import LOG_RATE, SLOPE, Formula
from scipy import special

ESTIMATED, NOT_IDENTIFIABLE, NO_MAXIMUM, NOT_CONVERGED = 0, 1, 2, 4

MAXIMUM_TOLERANCE = 100 * PRECISION_OF_MAXIMUM  # of the log-likelihood
BOUND_TOLERANCE = 100 * PRECISION_OF_PROFILE  # of the profile log-likelihood at a bound
SE_TOLERANCE = 10 * audit_information.PRECISION  # relative
# The oracle's formulas are good to 1e-9, and are evaluated on the scale of the link.
VALUE_TOLERANCE = 1e-7
BOUND_ROUNDING = 1e-12  # relative; a bound is moved this far before it is judged

# A maximum with at least this sigma, and parameters within these powers of ten, is within reach.
COMFORTABLE_SIGMA, COMFORTABLE_POWER = 1e-9, 100
COMFORTABLE_SIGMA_OF_OWN = 1e-5  # a user's functions are differentiated numerically
# They cannot show that a maximum is the highest, if points out of reach are within this of it.
NEARLY_AS_HIGH = 5.5


@dataclass
class Verdict:
    findings: list = field(default_factory=list)  # each a kind and its evidence
    undecided: list = field(default_factory=list)  # the same, where the oracle cannot tell
    counts: Counter = field(default_factory=Counter)


@np.errstate(all="ignore")
def check_sample(reading, data, result, level):
    verdict, oracle = Verdict(), Oracle(reading, data)
    if not oracle.is_identifiable or result.status == NOT_IDENTIFIABLE:
        if oracle.is_identifiable or result.status != NOT_IDENTIFIABLE:
            stresses = len(set(oracle.failures["x"]))
            evidence = f"status {result.status}, with failures at {stresses} stresses"
            verdict.findings.append(("wrong status", evidence))
    elif result.status == ESTIMATED:
        _check_estimate(verdict, oracle, result, level)
    elif result.status in (NO_MAXIMUM, NOT_CONVERGED):
        _check_refusal(verdict, oracle, result.status)
    else:
        verdict.findings.append(("wrong status", f"status {result.status}"))
    return verdict


def _why_no_maximum(oracle):
    """The reason, or None if there is a finite maximum that is clearly above every limit."""
    if oracle.spread_of_lives() < EQUAL_LIVES:
        return "equal lives"
    if oracle.peak_runs_away:
        return "sigma -> 0"
    for limit, loglik in oracle.limits.items():
        if loglik > oracle.peak.loglik - _tolerance_of_maximum(oracle, oracle.peak.point, limit):
            return limit.name
    return None


def _tolerance_of_maximum(oracle, point, limit=None):
    if limit is not None:
        # The scan's end is only near the limit, so this is not widened for rounding.
        return 2 * MAXIMUM_TOLERANCE
    return MAXIMUM_TOLERANCE + oracle.rounding_of_loglik(point)


def _describe(oracle, peak):
    return f"log-likelihood {peak.loglik:.7f} at {oracle.parameters(peak.point)}"


def _why_out_of_reach(oracle):
    """Why the maximum is not comfortably written in doubles, or None if it is."""
    parameters = oracle.parameters(oracle.peak.point)
    ages = oracle.ages(oracle.peak.point[0])
    log_sigma = ages.log_spread - ages.log_youngest - oracle.peak.point[2]
    least_sigma = COMFORTABLE_SIGMA_OF_OWN if oracle.family.functions else COMFORTABLE_SIGMA
    if oracle.family.can_collapse and log_sigma < math.log(least_sigma):
        return f"sigma under {least_sigma:g}"
    linked = oracle.values(oracle.peak.point)[0, 1:]
    for name, value in zip(parameters, linked, strict=False):
        may_be_zero = oracle.model.transform == LINEAR_EXPONENTIAL and value == math.inf
        if oracle.reading.quantities[name].link is IDENTITY or may_be_zero:
            continue
        if abs(value) > COMFORTABLE_POWER * math.log(10):
            return f"{name} beyond 1e+-{COMFORTABLE_POWER}"
    return None


def _check_refusal(verdict, oracle, status):
    if reason := _why_no_maximum(oracle):
        verdict.counts[f"status {status}, no finite maximum: {reason}"] += 1
        return
    reason, evidence = _why_out_of_reach(oracle), _describe(oracle, oracle.peak)
    if status == NO_MAXIMUM:
        kind = "false refusal, of a maximum out of reach" if reason else "false refusal"
        verdict.findings.append((kind, evidence))
    elif reason:
        verdict.counts[f"status {status}, out of reach: {reason}"] += 1
    elif oracle.family.functions and (
        reason := _why_region_out_of_reach(oracle, oracle.peak.loglik - NEARLY_AS_HIGH)
    ):
        verdict.counts[f"status {status}, a rival is out of reach: {reason}"] += 1
    else:
        verdict.findings.append(("not converged, though within reach", evidence))


def _check_estimate(verdict, oracle, result, level):
    parameters = {name: float(result.estimate[name]) for name in oracle.reading.parameters}
    if oracle.spread_of_lives() < EQUAL_LIVES / 10:
        verdict.findings.append(("estimate, though no maximum", f"equal lives; got {parameters}"))
        return
    point = oracle.point_of(parameters)
    if not np.isfinite(point).all():
        verdict.findings.append(("estimate is not a point of the model", str(parameters)))
        return
    point = oracle.with_rounding_undone(point)
    loglik, *values = oracle.values(point)[0]
    tolerance = _tolerance_of_maximum(oracle, point)
    reason = _why_no_maximum(oracle)
    evidence = f"{_describe(oracle, oracle.peak)}, against {loglik:.7f} at {parameters}"
    if not loglik >= oracle.peak.loglik - tolerance:
        if reason:
            verdict.findings.append(("estimate, though no maximum", f"{reason}: {evidence}"))
        else:
            verdict.findings.append(("lower maximum", evidence))
    elif loglik > oracle.peak.loglik + tolerance:
        verdict.undecided.append(("the oracle's maximum is the lower", evidence))
    elif reason:
        verdict.undecided.append(("the estimate is as high as a limit", f"{reason}: {evidence}"))
    else:
        verdict.counts["estimates checked"] += 1
        _check_values(verdict, oracle, result, point, values)
        # Half the chi-squared quantile with one degree of freedom.
        threshold = max(loglik, oracle.peak.loglik) - special.erfinv(level) ** 2
        tolerance = BOUND_TOLERANCE + oracle.rounding_of_loglik(point)
        for name in oracle.reading.quantities:
            for end, bounds in (("lower", result.lower), ("upper", result.upper)):
                _check_bound(verdict, oracle, name, end, float(bounds[name]), threshold, tolerance)


def _check_values(verdict, oracle, result, point, values):
    """The estimands and the standard errors."""
    rounding = oracle.rounding_of_location(point) + oracle.rounding_of_loglik(point)
    shifted = oracle.values([point + np.array([0, 0, 0, side * rounding]) for side in (-1, 1)])
    # On the boundary the score is not 0, and the information depends on the coordinates.
    on_boundary = oracle.model.transform == LINEAR_EXPONENTIAL and point[2] in (0, 1)
    errors = None if on_boundary else audit_information.standard_errors(oracle, point)
    for i, (name, (_, link)) in enumerate(oracle.reading.quantities.items()):
        value, reported = values[i], result.estimate[name]
        margin = VALUE_TOLERANCE * (abs(value) + (link is not IDENTITY))
        if link is IDENTITY and errors is not None:
            margin += np.nan_to_num(VALUE_TOLERANCE * errors[i])
        nearby = np.array([value, *shifted[:, 1 + i]])
        if np.isfinite(value):
            nearby = np.array([nearby.min() - margin, nearby.max() + margin])
        low, high = np.sort(np.clip(link.invert(nearby), link.lowest, link.highest))[[0, -1]]
        if name not in oracle.reading.parameters:
            verdict.counts["estimands checked"] += 1
            clipped = np.clip(reported, link.lowest, link.highest)
            if not low - 1e-15 * abs(low) <= clipped <= high + 1e-15 * abs(high):
                evidence = f"{name} = {reported}, against {link.invert(value)}"
                verdict.findings.append(("wrong estimand", evidence))
                continue
        if errors is None or not link.lowest < link.invert(value) < link.highest:
            verdict.counts["standard errors not defined: at the end of a range"] += 1
            continue
        expected = errors[i] * link.derivative(value)
        evidence = f"se of {name} = {result.se[name]}, against {expected}, at {reported}"
        if not np.isfinite(errors[i]):
            verdict.undecided.append(("the oracle's standard error does not settle", evidence))
            continue
        verdict.counts["standard errors checked"] += 1
        # In a far tail the link's derivative is itself sensitive to rounding.
        sensitivity = np.ptp(link.derivative(nearby)) / link.derivative(value)
        tolerance = SE_TOLERANCE + rounding + sensitivity
        if not np.isclose(min(result.se[name], 1e300), min(expected, 1e300), tolerance, 1e-300):
            verdict.findings.append(("wrong standard error", evidence))


def _check_bound(verdict, oracle, name, end, bound, threshold, tolerance):
    """No point of the region may lie beyond the bound, and some point must reach it."""
    verdict.counts["bounds checked"] += 1
    label = f"{end} bound of {name} = {bound}"
    if math.isnan(bound):
        verdict.findings.append(("NaN bound", label))
        return
    formula, link = oracle.reading.quantities[name]
    outwards = 1 if end == "upper" else -1
    side = outwards * link.direction
    is_open = bound >= link.highest if end == "upper" else bound <= link.lowest
    runs_away = any(
        loglik > threshold + tolerance and (formula.kind, side) in limit.runaway
        for limit, loglik in oracle.limits.items()
    )
    if runs_away:
        if not is_open:
            verdict.findings.append(("narrow bound", f"{label}; the region has no end there"))
        return

    def highest_beyond(shift, enough, thorough=False):
        value = bound + shift * outwards * 1e-15 * abs(bound) if math.isfinite(bound) else bound
        target = float(link.apply(np.clip(value, link.lowest, link.highest)))
        target += shift * side * BOUND_ROUNDING * abs(target)
        return oracle.highest_beyond(formula, side, target, threshold, enough, thorough)

    def evidence(peak):
        excess = 2 * (threshold - peak.loglik)
        if not excess < 1e100:
            return f"{label}; no point near the region reaches it"
        return f"{label}; deviance - cutoff = {excess:.3g} at {oracle.parameters(peak.point)}"

    if is_open and (reason := _why_region_out_of_reach(oracle, threshold)):
        verdict.counts[f"bounds left open, out of reach: {reason}"] += 1
        verdict.counts["bounds checked"] -= 1
        return
    if not is_open:
        beyond = highest_beyond(1, threshold + max(tolerance, 0.1))
        if beyond.loglik > threshold + tolerance:
            verdict.findings.append(("narrow bound", evidence(beyond)))
        if beyond.loglik >= threshold - tolerance:
            return
    if bound <= link.lowest if end == "upper" else bound >= link.highest:
        return  # The whole interval rounds to the other end of the range.
    # That no point reaches the bound is shown only by searching, so a second search is denser.
    for thorough in (False, True):
        within = highest_beyond(-1, threshold - tolerance, thorough)
        if within.loglik >= threshold - tolerance:
            return
    may_run_away = any(
        loglik >= threshold - tolerance and (formula.kind, side) in limit.runaway
        for limit, loglik in oracle.limits.items()
    )
    if may_run_away or oracle.reaches_end_of_scan(threshold):
        verdict.undecided.append(("the region reaches the end of a scan", evidence(within)))
    else:
        kind = "falsely open bound" if is_open else "wide bound"
        verdict.findings.append((kind, evidence(within)))


def _why_region_out_of_reach(oracle, threshold):
    """Why the region cannot be followed to its end in doubles, or None if it can."""

    def reaches(kind, side, target):
        found = oracle.highest_beyond(Formula(kind), side, target, threshold, threshold)
        return found.loglik >= threshold

    if oracle.family.functions and reaches(LOG_RATE, 1, -math.log(COMFORTABLE_SIGMA_OF_OWN)):
        return f"a user's distribution with sigma under {COMFORTABLE_SIGMA_OF_OWN:g}"
    if oracle.model.on_hazard and any(reaches(SLOPE, side, side * 680) for side in (-1, 1)):
        return "a factor on the hazard beyond 1e+-295"
    return None
