import json
import math
import subprocess
import sys

import numpy as np
import pytest
import studies
from matplotlib.figure import Figure
from planning_cells import EXPONENTIAL, PAPER, best

import simstudy
from simstudy import InputError

NO_STRESS = {"k": None, "stress_range": None, "beta": 2}
TYPE_II = {"tau": None, "m": 10, "change_times": [3]}
LISTED = {"tau": None, "scheme": [8, 0]}


@pytest.fixture
def spec(tmp_path):
    def write(grid=None, fixed=None, **top):
        return studies.write_spec(tmp_path / "spec.toml", grid, PAPER | (fixed or {}), **top)

    return write


def test_json_has_an_object_for_each_cell_even_with_no_plan_of_its_own(cli, spec):
    path = spec({"tau": [40, math.inf]}, EXPONENTIAL)
    done = cli("plan", path, "--criterion", "quantile", "--use-stress", 0, "--format", "json")
    timed, endless = json.loads(done.stdout, parse_constant=pytest.fail)
    assert (timed["cell"], timed["own"]["change_times"]) == ({"tau": 40}, [20])
    assert (endless["tau"], endless["own"], endless["efficiency"]) == (None, None, None)
    assert endless["change_times"] == pytest.approx([math.exp(1.9) * math.log(11)], abs=1e-5)


def test_text_is_the_repr_and_names_a_bound(cli, spec):
    done = cli("plan", spec(), "--vary", "tau,change-times", "--max-tau", 12)
    plan = best(PAPER, vary=["tau", "change_times"], max_tau=12)
    assert (done.returncode, done.stdout, done.stderr) == (0, f"{plan!r}\n", "")
    assert "at a bound: tau is at its limit" in done.stdout
    assert "expected failures  19.61, 0.39" in repr(plan.own)


def test_ones_own_plan_can_be_sized(cli, spec):
    own = best(PAPER).own
    done = cli("plan", spec(), "--vary", "none", "--target-se", "beta=0.5", "--format", "json")
    assert json.loads(done.stdout)[0]["n"] == math.ceil(20 * (own.se["beta"] / 0.5) ** 2)
    assert "optimal" not in cli("plan", spec(), "--vary", "none").stdout


def test_a_plan_is_confirmed_and_drawn(cli, spec, tmp_path):
    picture = tmp_path / "new" / "plan.png"
    done = cli(
        "plan",
        spec(),
        "--min-estimable",
        0.9,
        "--confirm",
        50,
        "--plot",
        picture,
        "--format",
        "json",
    )
    (plan,) = json.loads(done.stdout)
    assert plan["confirmation"]["se of beta"]["planned"] == plan["se"]["beta"]
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("model", "vary", "place"),
    [
        ("step-stress", "change_times", lambda plan: plan.change_times[0]),
        ("step-stress", "tau", lambda plan: plan.tau),
        ("constant-stress", "lowest_stress", lambda plan: plan.stresses[0]),
        ("constant-stress", "allocation", lambda plan: plan.allocation[0]),
    ],
)
def test_the_curve_peaks_at_the_optimum_and_passes_through_ones_own_plan(model, vary, place):
    plan, ax = best(PAPER, model, vary=vary, use_stress=0), Figure().add_subplot()
    assert plan.plot(ax) is ax
    (x, efficiency), (_, estimable) = (line.get_data() for line in ax.lines[:2])
    assert (x[efficiency.argmax()], efficiency.max()) == pytest.approx((place(plan), 1), rel=0.02)
    at_own = [np.interp(place(plan.own), x, curve) for curve in (efficiency, estimable)]
    assert at_own == pytest.approx([1 / plan.efficiency, plan.own.estimable], abs=0.01)


def test_only_what_was_varied_can_be_plotted():
    for vary, options in [([], {}), (None, {"along": "tau"}), (None, {"index": 1})]:
        with pytest.raises(InputError, match=r"varied|from 0 to 0"):
            best(PAPER, vary=vary).plot(**options)


@pytest.mark.parametrize(
    ("model", "cell", "options", "message"),
    [
        ("step-stress", {}, "--criterion E", 'one of "D", "A", "quantile"'),
        ("step-stress", {}, "--criterion quantile", "Give use_stress"),
        ("step-stress", {}, "--use-stress nan", "finite"),
        ("step-stress", {}, "--vary sigma", 'vary = "sigma"'),
        ("step-stress", {}, "--vary allocation", "one group"),
        ("step-stress", {}, "--vary lowest_stress", "min_stress or use_stress"),
        ("step-stress", {}, "--vary lowest_stress --min-stress 1", "below that"),
        ("step-stress", {}, "--max-tau 3", "not varied"),
        ("step-stress", {}, "--min-estimable 1", "below 1"),
        ("step-stress", {}, "--target-se 0.1", "NAME=SE"),
        ("step-stress", {}, "--target-se rho=0.1", "alpha, beta, sigma"),
        ("step-stress", {}, "--target-se beta=1e-200", "too few"),
        ("step-stress", {}, "--plot plan.txt", ".png"),
        ("step-stress", {"n": 3, "tau": math.inf}, "--min-estimable 0.9", "the most is 0.75"),
        ("step-stress", {"tau": math.inf}, "--vary none", "needs change_times"),
        ("step-stress", {"tau": math.inf}, "--vary tau,change_times", "give max_tau"),
        ("step-stress", {"tau": math.inf, "sigma": None}, "", "sigma is missing"),
        ("step-stress", {"change_times": [9]}, "--vary tau --max-tau 8", "must come after"),
        ("step-stress", {"fit_distribution": "lognormal"}, "", "Remove fit_distribution"),
        ("step-stress", {"k": 14}, "", "the limit is 12"),
        ("step-stress", {"alpha": 900}, "", "almost no unit fails"),
        ("step-stress", TYPE_II, "--vary tau", "no tau"),
        ("constant-stress", {}, "--vary change_times", "has no change_times"),
        ("constant-stress", LISTED, "", "fixes the size"),
        ("constant-stress", LISTED, "--vary none --target-se beta=1", "fixes the number"),
        ("partial-step", NO_STRESS, "--vary lowest_stress", "no stresses"),
        ("partial-step", NO_STRESS, "--use-stress 0", "no scale of stress"),
    ],
)
def test_what_makes_no_sense_is_refused(cli, spec, model, cell, options, message):
    done = cli("plan", spec(fixed=cell, model=model), *options.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_refusal_names_the_cell_or_the_file(cli, spec, tmp_path):
    assert "For n = 2:" in cli("plan", spec({"n": [20, 2]}), "--min-estimable", 0.9).stderr
    assert "absent.toml" in cli("plan", tmp_path / "absent.toml").stderr
    with pytest.raises(InputError, match="needs a Study"):
        simstudy.plan({"n": 20})


def test_planning_neither_starts_dask_nor_needs_a_kernel(spec, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache := tmp_path / "kernels"))
    code = "import simstudy, sys; simstudy.plan(sys.argv[1]); print('distributed' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, spec()], capture_output=True, text=True)
    assert done.stdout == "False\n"
    assert not [path for path in cache.rglob("*") if path.is_file()]


def test_a_plan_that_cannot_tell_two_slopes_apart_comes_with_a_warning(cli, tmp_path, uncompiled):
    """Its last two steps fall between the same two inspections."""
    (tmp_path / "spec.toml").write_text(
        """
        [fixed]
        distribution = "weibull"
        alpha = -0.8388
        beta_temp = 0.55686
        beta_voltage = -2.225
        sigma = 0.4748
        relationship = { temp = "arrhenius", voltage = "power" }
        stresses = { temp = [105, 105, 145], voltage = [35, 50, 35] }
        n = 60
        inspection_times = [168, 336, 500, 750, 1000, 1250, 1500]
        change_times = [500, 1000]
        """
    )
    use = ["--use-stress", "temp=55", "--use-stress", "voltage=25"]
    done = cli("plan", tmp_path / "spec.toml", "--criterion", "quantile", *use)
    assert "leaves beta_voltage almost undetermined" in done.stdout
    assert "may then give no estimate" in done.stderr
