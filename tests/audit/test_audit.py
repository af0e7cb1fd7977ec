"""A quick slice of the audit, and proof that the audit can fail. `make audit` runs the whole."""

import math

import audit
import audit_adapter
import audit_checks
import composed_checks
import composed_designs
import pytest
from audit_designs import CENSORING, Design, draw_design
from audit_families import FAMILIES
from audit_spec import ESTIMANDS, MODELS, RELATIONSHIPS, Reading
from plain_laws import VALUES
from plain_model import PlainModel

from simstudy.lifetest import designs, distributions, estimands, relationships
from simstudy.lifetest.distributions.catalogue import CATALOGUE
from simstudy.lifetest.settings import OF_DESIGN

B10 = {"B10": {"function": "quantile", "probability": 0.1}}
WEIBULL = {"distribution": "weibull", "relationship": "arrhenius"}
LINEAR = {"distribution": "linear-exponential", "stresses": [0, 1]}
# In each of these, a plain Newton search with one profile path goes wrong in many samples.
HARD = {
    "a ridge with many steps": {
        "model": "step-stress",
        "fixed": WEIBULL
        | {"stress_range": [80, 150], "k": 20, "n": 20, "tau": 7966}
        | {"alpha": 5.17, "beta": 0.127, "sigma": 0.05},
    },
    "a bent region for a quantile": {
        "model": "step-stress",
        "estimands": B10,
        "fixed": WEIBULL
        | {"relationship": "power", "stresses": [200, 250, 300, 350, 400], "use_stress": 120}
        | {"n": 30, "tau": 2000, "alpha": 30.0, "beta": -4, "sigma": 0.3},
    },
    "far-apart stresses": {
        "model": "step-stress",
        "fixed": WEIBULL
        | {"relationship": "linear", "stresses": [0, 0.001, 1], "change_times": [0.95, 1.05]}
        | {"n": 12, "tau": math.inf, "alpha": 0.0, "beta": -3, "sigma": 0.05},
    },
    "few failures among many units": {
        "model": "constant-stress",
        "fixed": LINEAR
        | {"n": 1000, "tau": [2355, 23.55], "a": 1e-5, "b": 1e-8, "beta": -math.log(100)},
    },
}


def assert_clean(report, estimates):
    assert not report.findings, audit.describe(report, 3)
    assert report.counts["estimates checked"] >= estimates
    assert report.counts["bounds checked"] >= 4 * estimates


def test_every_part_of_a_life_test_is_audited():
    built_in = {name for name, family in FAMILIES.items() if not family.functions}
    assert built_in == set(distributions.DISTRIBUTIONS)
    assert set(VALUES) == {*distributions.DISTRIBUTIONS, *CATALOGUE}
    assert set(RELATIONSHIPS) == set(relationships.RELATIONSHIPS)
    composed = [composed_designs.draw_design(i)[0] for i in range(audit.COMPOSED_DESIGNS)]
    assert {*MODELS, *(spec["model"] for spec in composed)} == set(designs.DESIGNS)
    functions = {table["function"] for spec in composed for table in spec["estimands"].values()}
    assert {*ESTIMANDS, *functions} == set(estimands.FUNCTIONS)
    specs = [*composed, *(draw_design(i).spec for i in range(100))]
    used = {name for spec in specs for name in spec["fixed"]}
    # The rest are other spellings of these, or sizes.
    assert set(OF_DESIGN) - used == {"n1", "n2", "m1", "m2", "entry_shares", "unit"}
    assert {draw_design(i).censoring for i in range(100)} == set(CENSORING)


@pytest.mark.slow
def test_a_slice_of_random_designs():
    # Each distribution and kind of plan compiles its own kernels, so the slice keeps to a few.
    chosen = audit.select_designs(
        40, distributions=["weibull"], models=["step-stress", "constant-stress"]
    )
    report = audit.Report()
    for design in chosen:
        if design.spec["fixed"]["relationship"] != "inverse-power":
            report.add(audit.audit_design(design, samples=12))
    assert_clean(report, 150)


@pytest.mark.parametrize("name", HARD)
def test_a_hard_design(name):
    spec = HARD[name] | {"level": 0.95, "intervals": ["profile"]}
    report = audit.audit_design(Design(0, spec, name), samples=40)
    assert_clean(report, 10)


@pytest.fixture(scope="module")
def checked():
    spec = HARD["a bent region for a quantile"] | {"level": 0.95, "intervals": ["profile"]}
    data, result = next(each for each in audit_adapter.replicate(spec, 8) if each[1].status == 0)

    def findings(changed):
        verdict = audit_checks.check_sample(Reading(spec), data, changed, 0.95)
        return {kind for kind, _ in verdict.findings}

    return result, findings


@pytest.mark.parametrize(
    ("field", "name", "factor", "finding"),
    [
        ("estimate", "sigma", 1.01, "lower maximum"),
        ("estimate", "B10", 1.00001, "wrong estimand"),
        ("se", "beta", 1.01, "wrong standard error"),
        ("lower", "B10", 1.01, "narrow bound"),
        ("upper", "sigma", 1.01, "wide bound"),
        ("upper", "B10", math.inf, "falsely open bound"),
        ("lower", "alpha", math.nan, "NaN bound"),
    ],
)
def test_a_wrong_number_is_found(checked, field, name, factor, finding):
    result, findings = checked
    values = getattr(result, field)
    assert findings(result) == set()
    assert findings(result._replace(**{field: values | {name: values[name] * factor}})) == {finding}


@pytest.mark.parametrize(
    ("status", "finding"),
    [(1, "wrong status"), (2, "false refusal"), (4, "not converged, though within reach")],
)
def test_a_wrong_status_is_found(checked, status, finding):
    result, findings = checked
    assert findings(result._replace(status=status)) == {finding}


@pytest.mark.parametrize(
    "choices",
    [
        ("weibull", "changes at failures", "hazard", "unified hybrid", "causes"),
        ("gompertz", "steps", "time", "inspection", "one", True),
        ("lindley", "steps", "parameter", "adaptive"),
        ("loglogistic", "linear ramp", "time", "first failure", "known"),
        ("chen", "two stresses", "hazard", "one-shot"),
        ("normal", "two samples", "time", "binomial"),
        ("exponential", "partial step", "time", "inspection", "shared causes"),
    ],
    ids=lambda choices: ", ".join(choices[:4]),
)
def test_a_composed_design(uncompiled, choices):
    spec = composed_designs.compose(*choices, size=60)
    ((data, result),) = audit_adapter.replicate(spec, 1)
    verdict = composed_checks.check_sample(PlainModel(spec), data, result, 0.95)
    assert not verdict.findings and not verdict.undecided
    assert verdict.counts["standard errors checked"] == len(result.se)


@pytest.mark.parametrize(
    ("field", "factor", "finding"),
    [
        ("estimate", 1.02, "lower maximum"),
        ("se", 1.01, "wrong standard error"),
        ("upper", 0.99, "narrow bound"),
        ("upper", 1.01, "the oracle finds no point at the bound"),
        ("status", 2, "false refusal"),
    ],
)
def test_a_wrong_number_in_a_composed_design_is_found(uncompiled, field, factor, finding):
    spec = composed_designs.compose("rayleigh", "single sample", "time", "hybrid")
    spec |= {"intervals": ["profile"], "estimands": {}}
    ((data, result),) = audit_adapter.replicate(spec, 1)

    def found(changed):
        verdict = composed_checks.check_sample(PlainModel(spec), data, changed, 0.95, ["scale"])
        return {kind for kind, _ in verdict.findings + verdict.undecided}

    wrong = factor if field == "status" else {"scale": getattr(result, field)["scale"] * factor}
    assert found(result) == set()
    assert found(result._replace(**{field: wrong})) == {finding}
