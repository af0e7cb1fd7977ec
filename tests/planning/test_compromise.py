"""Units of temperature in a plan, and the three-level compromise."""

import numpy as np
import pytest

import simstudy
from simstudy import InputError

FIXED = {
    "distribution": "weibull",
    "relationship": "arrhenius",
    "stresses": [70, 90, 110],
    "use_stress": 40,
    "n": 60,
    "tau": 2000,
    "alpha": -14,
    "beta": 0.66,
    "sigma": 0.6,
}


def plan(changes=(), **options):
    study = simstudy.Study(model="constant-stress", fixed=FIXED | dict(changes))
    return simstudy.plan(study, criterion="quantile", **options)[0]


def midway(lowest, highest=110):
    return 2 / (1 / (lowest + 273.15) + 1 / (highest + 273.15)) - 273.15


@pytest.mark.parametrize(
    ("unit", "convert"), [("kelvin", lambda c: c + 273.15), ("fahrenheit", lambda c: 1.8 * c + 32)]
)
def test_a_plan_is_the_same_in_any_unit(unit, convert):
    changes = {"stresses": [convert(70), convert(110)], "use_stress": convert(40)}
    usual = plan({"stresses": [70, 110]})
    for found in (plan(changes, unit=unit), plan(changes | {"unit": unit})):
        assert found.allocation == usual.allocation
        assert found.value == pytest.approx(usual.value)
        assert found.study().fixed["unit"] == unit


def test_unlabelled_kelvins_get_a_warning(caplog):
    plan({"stresses": [343.15, 383.15], "use_stress": 313.15})
    assert "look like kelvins" in caplog.text


@pytest.mark.parametrize("stresses", [[70, 90, 110], [110, 70]])
def test_no_neighbouring_compromise_is_better(stresses):
    best = plan({"stresses": stresses}, compromise=True)
    lowest, (first, middle, _) = best.stresses[0], best.allocation
    np.testing.assert_allclose(best.stresses, [lowest, midway(lowest), 110])
    assert middle == 12
    assert best.study().fixed["stresses"] == tuple(best.stresses)
    for step, moved in ((-1, 0), (1, 0), (0, -1), (0, 1)):
        levels = [lowest + step, midway(lowest + step), 110]
        sizes = [first + moved, 12, 48 - first - moved]
        assert plan({"stresses": levels, "allocation": sizes}, vary=[]).value > best.value


def test_a_compromise_may_keep_the_stresses_and_take_another_share():
    best = plan(compromise=0.25, vary="allocation")
    assert (list(best.stresses), best.allocation[1]) == ([70, 90, 110], 15)
    with pytest.raises(InputError, match="two or three levels"):
        plan({"stresses": [70, 80, 90, 110]}, compromise=True)
