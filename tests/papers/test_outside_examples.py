"""Maximum likelihood results that others have published, or that were computed independently.

The data are read from ../shared/cases/published, which gives each source.
"""

import re

import numpy as np
import pytest

import simstudy
from simstudy.lifetest.samples import Records, Samples
from simstudy.study.streams import replication_seeds

UNIT_RAYLEIGH = {
    "survival": "(1 - exp(-(b * log(t)) ** 2)) ** alpha",
    "parameters": {"alpha": 1, "b": 1},
    "support": [0, 1],
}


@pytest.fixture
def case(datasets):
    return lambda name: (datasets.parent / "cases" / "published" / name).read_text()


def numbers_after(label, text):
    return np.array(
        re.findall(r"[\d.]*\d", re.search(re.escape(label) + r"([-\d.,|\s]+)", text)[1]), float
    )


def fit(spec, time, failed, units=None, group=None, cause=None):
    """The estimates, their errors and the log-likelihood, for data from the spec's test."""
    parsed = simstudy.Study(**spec).parsed
    test, time = parsed.model.scenario(parsed.grid[0], parsed.options).fitted, np.array(time)
    steps = test.schedule.steps
    step = np.searchsorted(steps.start + steps.duration, time - 1e-9) if group is None else group
    units = np.ones(len(time)) if units is None else np.array(units, float)
    records = Records(step, time - steps.start[step], np.array(failed, bool), units, cause)
    fits = test.fit(Samples.from_records(steps, records), 1)
    estimate, se = (
        dict(zip(test.names, x, strict=True))
        for x in (fits.estimate[0], np.sqrt(fits.covariance[0].diagonal()))
    )
    return estimate, se, fits.loglik[0]


def inspected(lives, looks, failures, withdrawn):
    spec = {"model": "single-sample", "fixed": lives | {"n": 100, "inspection_times": looks}}
    failed = np.repeat([True, False], len(looks))
    return fit(spec, np.tile(looks, 2), failed, np.r_[failures, withdrawn])


def test_myeloma_survival_from_inspections(uncompiled, case):
    """The data are those of the R package bccp, by M. Teimouri."""
    table = [
        numbers_after(f"| {row} |", case("inspection.md"))[:9]
        for row in ("Inspection", "Deaths", "Withdrawn")
    ]
    estimate, se, loglik = inspected(
        {"distribution": "weibull-shape-scale", "shape": 1, "scale": 20}, *table
    )
    assert list(estimate.values()) == pytest.approx([1.229692, 23.082896], abs=2e-6)
    assert list(se.values()) == pytest.approx([0.1094, 1.9404], abs=1e-4)
    assert loglik == pytest.approx(-230.340076, abs=1e-6)
    estimate, se, loglik = inspected(
        {"distribution": "generalized-exponential", "alpha": 0.05, "lambda": 1}, *table
    )
    assert list(estimate.values()) == pytest.approx([0.0571271, 1.432498], rel=2e-6)
    assert list(se.values()) == pytest.approx([0.00771, 0.2354], rel=1e-3)
    assert loglik == pytest.approx(-230.470397, abs=1e-6)


def test_the_first_step_of_a_two_step_test(uncompiled, case):
    """The example of the R package hSSALT, by Y. Lu. Its second step is a mixture."""
    text = case("inspection.md")
    lives = {"distribution": "exponential", "alpha": 3.0, "beta": -2.0, "n": 35}
    lives |= {"stresses": [0, 1], "change_times": [8]}
    times = numbers_after("ending at failure 30:", text)
    estimate, *_ = fit(
        {"fixed": lives | {"m": 30}}, [*times, times[-1]], [1] * 30 + [0], [1] * 30 + [5]
    )
    assert np.exp(estimate["alpha"]) == pytest.approx(36.010465, abs=1e-6)
    looks = 0.5 * np.arange(1, 41)
    counts = np.r_[numbers_after("Step 1:", text), numbers_after("Step 2:", text)]
    spec = {"fixed": lives | {"inspection_times": looks}}
    estimate, *_ = fit(spec, [*looks, 20], [1] * 40 + [0], [*counts, 3])
    assert np.exp(estimate["alpha"]) == pytest.approx(35.963706, abs=1e-6)


@pytest.mark.parametrize(
    ("known", "loglik", "printed"),
    [
        (
            [],
            -96.63537959,
            {
                "beta": (-8.004467, -12.434574),
                "alpha": (2.173399, 1.497017),
                **{
                    "c_0": (0.495599, 0.155618),
                    "c_1": (0.280121, 0.063309),
                    "c_2": (0.409408, 0.118253),
                },
            },
        ),
        (
            ["alpha"],
            -105.97631412,
            {
                "beta": (-14.178932, -17.533127),
                **{
                    "c_0": (1.374360, 0.718099),
                    "c_1": (0.776812, 0.313004),
                    "c_2": (1.135341, 0.552910),
                },
            },
        ),
    ],
)
def test_connectors_with_three_causes_in_three_steps(uncompiled, case, known, loglik, printed):
    """Mukhopadhyay, Pal & Gijo, on the data of Zhou, Lu, Shi & Cheng (2019). Their P is -beta."""
    text = case("tfr-competing-connectors.md")
    times = [numbers_after(f"Cause {j} ({n}):", text) for j, n in enumerate((23, 13, 19))]
    spec = {
        "distributions": {
            "own": {"cumulative_hazard": "c * t ** alpha", "parameters": {"c": 1, "alpha": 1}}
        },
        "fixed": {
            "causes": dict.fromkeys("012", "own"),
            "shared": ["alpha", "beta"],
            "known": known,
        }
        | {"acceleration": "hazard", "relationship": "power", "n": 64, "tau": 1.54}
        | {"stresses": np.array([131.5, 142.5, 158]) / 150, "change_times": [1.25, 1.41]}
        | {"alpha": 1, "beta": -1, "c_0": 1, "c_1": 1, "c_2": 1},
    }
    cause = np.repeat([0, 1, 2, 0], [23, 13, 19, 1])
    estimate, se, found = fit(
        spec, [*np.concatenate(times), 1.54], [1] * 55 + [0], [1] * 55 + [9], cause=cause
    )
    assert found == pytest.approx(loglik, abs=1e-8)
    for name, (value, lower) in printed.items():
        assert estimate[name] == pytest.approx(value, abs=1e-5)
        assert estimate[name] - 1.959964 * se[name] == pytest.approx(lower, abs=2e-4)


def unit_rayleigh_spec(**settings):
    """R. K. Nayak (2026) writes beta for b, and lambda for rho."""
    fixed = {"distribution": "unit", "alpha": 1.6, "b": 0.5, "rho": 2.0, "acceleration": "hazard"}
    fixed |= {"n": 80, "m": 30} | settings
    return {"model": "partial-constant", "distributions": {"unit": UNIT_RAYLEIGH}, "fixed": fixed}


def test_the_unit_generalized_rayleigh_example(uncompiled, case):
    text = case("bayes-partial-ugr.md")
    lives = [np.exp(-numbers_after(label, text)) for label in ("Use:", "Accelerated:")]
    data = np.concatenate(lives), [1] * 18, None, np.repeat([0, 1], [8, 10])
    assert fit(unit_rayleigh_spec(), *data)[0]["rho"] == pytest.approx(0.309, abs=5e-4)
    at_bound, *_ = fit(unit_rayleigh_spec(rho=1.001, known=["rho"]), *data)
    assert list(at_bound.values()) == pytest.approx([0.22134, 0.014032], rel=1e-4)


@pytest.mark.parametrize(
    ("scheme", "means", "mean_squared_errors"),
    [
        ("last", [1.7854, 0.5119, 2.1268], [0.26362, 0.00148, 0.41688]),
        ("first", [1.7213, 0.5074, 2.1017], [0.18233, 0.00127, 0.36227]),
    ],
)
@pytest.mark.slow
def test_the_unit_generalized_rayleigh_study(scheme, means, mean_squared_errors):
    """Against 2,000 replications of an independent program."""
    parsed = simstudy.Study(**unit_rayleigh_spec(scheme=scheme)).parsed
    results = parsed.model.replicate(
        parsed.grid[0], parsed.options, replication_seeds(1, {}, {}, 0, 4000)
    )
    assert not results["status"].any()
    estimates = results["estimate"][
        :, [parsed.model.parameters.index(name) for name in ("alpha", "b", "rho")]
    ]
    for values, expected in (
        (estimates, means),
        ((estimates - [1.6, 0.5, 2]) ** 2, mean_squared_errors),
    ):
        error = values.std(axis=0) * np.sqrt(1 / 2000 + 1 / 4000)
        assert (abs(values.mean(axis=0) - expected) < 4 * error).all()


def unit_rayleigh_bayes(**loss):
    prior = {name: {"family": "gamma", "shape": 2, "rate": 1} for name in ("alpha", "b", "rho")}
    prior["rho"] |= {"lower": 1}
    return {"method": "bayes", "prior": prior, **loss}


def table_rows(text, first):
    rows = [[field.strip() for field in line.split("|")[1:-1]] for line in text.splitlines()]
    return [row for row in rows if row and row[0] == first]


@pytest.mark.parametrize(("label", "scheme"), [("CS1", "last"), ("CS2", "first")])
@pytest.mark.slow
def test_the_unit_generalized_rayleigh_posteriors(case, label, scheme):
    """Against 2,000 replications of an independent program, whose posterior is by quadrature."""
    estimators = {"mean": unit_rayleigh_bayes(), "linex": unit_rayleigh_bayes(loss="linex", c=2)}
    parsed = simstudy.Study(
        **unit_rayleigh_spec(scheme=scheme), estimators=estimators, intervals=["credible"]
    ).parsed
    seeds = replication_seeds(1, {}, {}, 0, 2000)
    found = {
        name: parsed.model.replicate(cell, parsed.options, seeds)
        for name, cell in zip(("MLE", "Posterior mean", "LINEX, c = 2"), parsed.grid, strict=True)
    }
    names = {"alpha": ("alpha", 1.6), "beta": ("b", 0.5), "lambda": ("rho", 2.0)}
    rows = table_rows(case("bayes-partial-ugr.md"), label)
    assert len(rows) == 12

    def assert_agrees(values, theirs):
        rounding = 0.5 * 10.0 ** -len(theirs.partition(".")[2])
        assert abs(values.mean() - float(theirs)) < 4 * values.std() * np.sqrt(2 / 2000) + rounding

    for row in rows[:9]:
        name, truth = names[row[2]]
        estimates = found[row[1]]["estimate"][:, parsed.model.parameters.index(name)]
        assert_agrees(estimates, row[4])
        assert_agrees((estimates - truth) ** 2, row[7])
    for row in rows[9:]:
        name, truth = names[row[1]]
        place = parsed.model.parameters.index(name)
        lower, upper = (found["Posterior mean"][end][:, 0, place] for end in ("lower", "upper"))
        assert_agrees((lower <= truth) & (truth <= upper), row[3])
        assert_agrees(upper - lower, row[5])


@pytest.mark.slow
def test_the_unit_generalized_rayleigh_posterior_of_real_data(case):
    """The independent program's figures come from a grid, and are good to about 1%."""
    text = case("bayes-partial-ugr.md")
    lives = [np.exp(-numbers_after(label, text)) for label in ("Use:", "Accelerated:")]
    data = {"time": np.concatenate(lives), "event": [1] * 18, "stress": np.repeat([0, 1], [8, 10])}
    mean, linex = (
        simstudy.fit(
            data,
            distribution=simstudy.Distribution("unit", **UNIT_RAYLEIGH),
            acceleration="hazard",
            estimator=unit_rayleigh_bayes(**loss),
        )
        for loss in ({}, {"loss": "linex", "c": 2})
    )
    for letter, name in (("\N{GREEK SMALL LETTER ALPHA}", "alpha"), ("β", "b"), ("λ", "rho")):
        (row,) = table_rows(text, letter)
        theirs = [float(field.partition("/")[2]) for field in row[2:]]
        assert [mean.estimate[name], linex.estimate[name]] == pytest.approx(theirs[:2], rel=1e-3)
        assert list(mean.intervals.loc[name, "credible"]) == pytest.approx(theirs[2:], rel=0.01)
