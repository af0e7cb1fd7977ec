"""Refuse a formula that is no distribution, or whose parameters cannot be told apart."""

from collections.abc import Callable

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled.jet import as_jet, variables
from simstudy.compiled.maths import log
from simstudy.errors import InputError
from simstudy.lifetest.distributions.base import Age, Family, Values
from simstudy.lifetest.distributions.support import Support

_POINTS = 601
# Of `Support.age`. Beside an end that is not 0, an age has fewer digits to spend.
_FARTHEST, _FARTHEST_FROM_END = 600.0, 30.0
_NEGLIGIBLE, _CERTAIN = 1e-9, 15.0  # cumulative hazards


@np.errstate(all="ignore")
def check_is_distribution(
    cumulative_hazard: Callable[[Age], Array], support: Support, *, is_integrated: bool
) -> None:
    """The cumulative hazard must rise from 0 to infinity over the support.

    One that is integrated from a hazard can fall only by the error of the quadrature, so it is
    judged up to its first fall.
    """
    before = _FARTHEST_FROM_END if support.lower > 0 else _FARTHEST
    after = _FARTHEST_FROM_END if support.upper < np.inf else _FARTHEST
    x = np.sinh(np.linspace(-np.arcsinh(before), np.arcsinh(after), _POINTS))
    age = support.age(x)
    time, hazard = age.time, np.broadcast_to(cumulative_hazard(age), x.shape)
    if (is_negative := hazard < -_NEGLIGIBLE).any():
        i = _most_central(x, is_negative)
        raise InputError(f"its survival function is above 1 at t = {time[i]:.3g}.")

    # Far in a tail, where nothing is left to describe, the formula may overflow.
    is_number = ~np.isnan(hazard)
    is_past_all = np.logical_or.accumulate(hazard > _CERTAIN)
    is_before_all = np.logical_or.accumulate((hazard < _NEGLIGIBLE)[::-1])[::-1]
    is_undefined = ~is_number & ~is_past_all & ~is_before_all & (abs(x) < _FARTHEST_FROM_END)
    if not is_number.any():
        raise InputError(
            "it has no value at any t, as with 0 / 0. Choose values just beside these."
        )
    if is_undefined.any():
        raise InputError(
            f"at t = {time[_most_central(x, is_undefined)]:.3g} it gives no probability from 0 to"
            " 1, or no hazard of 0 or more. If lives have a limit, give the support."
        )
    x, time, hazard = x[is_number], time[is_number], hazard[is_number]
    falls = (
        hazard[1:]
        < np.minimum(np.maximum.accumulate(hazard)[:-1], _CERTAIN) * (1 - 1e-7) - _NEGLIGIBLE
    )
    if falls.any() and is_integrated:
        trusted = int(falls.argmax()) + 1
        x, hazard = x[:trusted], hazard[:trusted]
        is_past_all = hazard > _CERTAIN
    elif falls.any():
        i = _most_central(x[1:], falls)
        raise InputError(
            f"its survival function rises near t = {time[i]:.3g}, where it must fall."
            " Check that the formula is under the right key, such as survival or cdf."
        )

    def has_settled(end: int) -> bool:
        inwards = max(abs(x[end]) / 2, 1.0) * (1 if end == 0 else -1)
        inner = abs(x - (x[end] + inwards)).argmin()
        return bool(abs(hazard[end] - hazard[inner]) < 1e-3 * hazard[end])

    if hazard[0] > _NEGLIGIBLE and (has_settled(0) or hazard[0] > 1):
        raise InputError(
            f"its survival function starts at {np.exp(-hazard[0]):.6g}, and not at 1. If lives"
            f" start elsewhere than at {support.lower:g}, give the support."
        )
    if not is_past_all.any() and (has_settled(-1) or hazard[-1] < 0.1):
        raise InputError(
            f"its survival function ends at {np.exp(-hazard[-1]):.6g}, and not at 0, so some units"
            " would never fail."
        )


@np.errstate(all="ignore")
def check_is_identifiable(family: Family, typical: tuple[float, ...]) -> None:
    """Each change of the parameters must change the distribution.

    That is tried beside the typical values, since round ones such as 1 can be special.
    """
    size = len(typical)
    linked = family.to_working(tuple(np.array(typical)), 0.0)
    point = np.array(linked) + 0.02 * np.cos(np.arange(1, size + 1))
    age = family.age_at(tuple(point), np.geomspace(0.01, 6, 40))
    log_hazard = as_jet(family.log_cumulative_hazard(variables(point, order=1), age))
    slopes = np.column_stack([log_hazard.derivative(i) + 0 * age.time for i in range(size)])
    if not np.isfinite(slopes).all():
        return
    lengths = np.linalg.norm(slopes, axis=0)
    _, singular, directions = np.linalg.svd(slopes / np.where(lengths > 0, lengths, 1))
    if singular[-1] < (1e-11 if family.compiled else 1e-7):
        names = [
            name for name, x in zip(family.names, directions[-1], strict=True) if abs(x) > 1e-3
        ]
        if len(names) == 1:
            raise InputError(f"{names[0]} has no effect on it. Remove that parameter.")
        raise InputError(
            f"no data could tell {' and '.join(names)} apart, since a change in one can be undone"
            " by the rest. Write the formula with one parameter fewer."
        )


@np.errstate(all="ignore")
def check_quadrature(family: Family, working: Values) -> None:
    """The slope of the cumulative hazard, as it is integrated, must be the hazard."""
    age = family.age_at(working, np.geomspace(0.01, 5, 20))
    (time,) = variables([age.time], order=1)
    slope = -as_jet(family.log_survival(working, Age(time, log(time)))).derivative(0)
    error = abs(slope - np.exp(family.log_hazard(working, age))) * age.time
    if not (error < 1e-4 * np.maximum(slope * age.time, 1.0)).all():
        raise InputError(
            "its hazard is too rough to be integrated accurately. Give its cumulative_hazard"
            " instead."
        )


def _most_central(x: Array, chosen: Array) -> int:
    return int(np.where(chosen, abs(x), np.inf).argmin())
