"""Distributions from one formula: the catalogue against SciPy, their tails, and what is refused."""

import pickle

import numpy as np
import oracle
import pytest
from life_tests import draw, scenario, with_truth
from plain_laws import LAWS, VALUES
from scipy import integrate, special, stats

import simstudy
from simstudy import Distribution, InputError
from simstudy.compiled import probabilities
from simstudy.compiled.jet import variables
from simstudy.lifetest.distributions.base import Age
from simstudy.lifetest.distributions.catalogue import CATALOGUE
from simstudy.lifetest.distributions.own import definition_of
from simstudy.lifetest.kernels import local_fit
from simstudy.lifetest.models.model import LifeModel

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

HAZARDS = np.array([1e-6, 0.01, 0.3, 1.0, 4.0, 12.0])
WEIBULL = {"shape": 1.7, "scale": 2.0}


def family_of(**table):
    return definition_of(Distribution("own", **table)).family()


def age(time):
    return Age(np.asarray(time), np.log(time))


def working(family, values):
    return family.to_working(tuple(np.array([values[name] for name in family.names])), 0.0)


@pytest.mark.parametrize("name", CATALOGUE)
def test_an_entry_of_the_catalogue(name):
    CATALOGUE[name].check(name)
    family, law = CATALOGUE[name].family(), LAWS[name](*VALUES[name].values())
    point = np.array(working(family, VALUES[name]))
    at = family.age_at(tuple(point), HAZARDS)
    np.testing.assert_allclose(-law.logsf(at.time), HAZARDS, rtol=1e-8)
    np.testing.assert_allclose(family.log_density(tuple(point), at), law.logpdf(at.time), atol=1e-8)
    ends = family.support.lower, family.support.upper
    mean, _ = integrate.quad(lambda t: np.nan_to_num(t * np.exp(law.logpdf(t))), *ends)
    assert family.mean(tuple(point)) == pytest.approx(mean, rel=1e-7)

    def by_scipy(point):
        moved = LAWS[name](*family.from_working(tuple(point), 0.0))
        return moved.logpdf(at.time[2]) + moved.logsf(at.time[1]) + moved.logsf(at.time[4])

    theta, axes = variables(point), range(len(point))
    times = [Age(at.time[i], at.log_time[i]) for i in (2, 1, 4)]
    jet = family.log_density(theta, times[0]) + sum(
        family.log_survival(theta, t) for t in times[1:]
    )
    hessian = [[jet.derivative(i, j) for j in axes] for i in axes]
    np.testing.assert_allclose(hessian, oracle.hessian(by_scipy, point), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("name", ["gamma", "normal", "lomax"])
def test_quantiles_and_means_have_exact_derivatives(name):
    family = CATALOGUE[name].family()
    point, axes = np.array(working(family, VALUES[name])), range(2)
    for function in (lambda x: family.age_at(tuple(x), 0.4).time, lambda x: family.mean(tuple(x))):
        jet = function(variables(point))
        hessian = [[jet.derivative(i, j) for j in axes] for i in axes]
        np.testing.assert_allclose(hessian, oracle.hessian(function, point), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    "formula",
    [
        {"survival": "exp(-(t / scale) ** shape)"},
        {"cdf": "1 - exp(-(t / scale) ^ shape)"},
        {"cumulative_hazard": "t ** shape / scale ** shape"},
        {"hazard": "shape / scale * (t / scale) ** (shape - 1)"},
        {"cdf": lambda t, shape, scale: 1 - np.exp(-np.power(t / scale, shape))},
    ],
    ids=lambda formula: next(iter(formula)),
)
@pytest.mark.parametrize("shape", [0.1, 1.7, 40.0])
def test_any_one_form_gives_the_rest_far_into_both_tails(formula, shape):
    family = family_of(**formula, parameters=WEIBULL)
    assert family.compiled
    assert [each.time_power for each in family.parameters] == [0, 1]
    point, hazard = working(family, {"shape": shape, "scale": 3e5}), np.array([1e-25, 1.0, 1e20])
    at = age(3e5 * hazard ** (1 / shape))
    np.testing.assert_allclose(-family.log_survival(point, at), hazard, rtol=1e-10)
    np.testing.assert_allclose(family.log_hazard(point, at), np.log(shape * hazard / at.time))
    np.testing.assert_allclose(family.age_at(point, hazard).time, at.time, rtol=1e-9)
    mean = np.log(3e5) + special.gammaln(1 + 1 / shape)
    assert family.log_mean(point) == pytest.approx(mean, abs=1e-8)


@pytest.mark.parametrize(
    ("formula", "time", "log_hazard"),
    [
        ({"survival": "1 - (1 - exp(-t)) ** a"}, 2000.0, np.log(2000 - np.log(3))),
        ({"survival": "1 - (1 - exp(-t)) ** a"}, 1e-200, -600 * np.log(10)),
        ({"cdf": "t ** a / (1 + t ** a)"}, 1e200, np.log(600 * np.log(10))),
        ({"survival": "1 - t ** a / (1 + t ** a)"}, 1e-200, -600 * np.log(10)),
        ({"cdf": "exp(-a / t)"}, 1e250, np.log(250 * np.log(10) - np.log(3))),
        ({"cdf": "normcdf(a * log(t))"}, 1e100, np.log(-special.log_ndtr(-300 * np.log(10)))),
        ({"survival": "1 - gammainc(a, t)"}, 5e3, np.log(5e3 - np.log(1 + 5e3 + 12.5e6))),
        ({"cdf": "betainc(a, 1, t / (1 + t))"}, 1e100, np.log(100 * np.log(10) - np.log(3))),
    ],
)
def test_a_formula_that_rounds_to_0_or_1_keeps_its_digits(formula, time, log_hazard):
    family = family_of(**formula, parameters={"a": 2})
    found = family.log_cumulative_hazard(variables([np.log(3)]), age(time))
    assert found.value == pytest.approx(log_hazard, rel=1e-12)
    assert np.isfinite([found.derivative(0), found.derivative(0, 0)]).all()


def test_the_incomplete_gamma_and_beta_against_scipy():
    shape, p = np.meshgrid(np.geomspace(0.02, 1e5, 29), np.geomspace(1e-6, 0.5, 9))
    x = special.gammaincinv(shape, p)
    np.testing.assert_allclose(probabilities.log_lower_gamma(shape, np.log(x)), np.log(p), 1e-9)
    x = special.gammainccinv(shape, p)
    np.testing.assert_allclose(probabilities.log_upper_gamma(shape, np.log(x)), np.log(p), 1e-9)
    a, b, x = np.meshgrid([0.1, 1, 7, 300], [0.2, 2, 50], [1e-3, 0.2, 0.6, 0.999])
    found = probabilities.log_incomplete_beta(a, b, special.logit(x))
    np.testing.assert_allclose(np.exp(found), special.betainc(a, b, x), 1e-10, 1e-300)


@pytest.mark.parametrize("point", [(3.0, 7.0), (2.0, 0.5), (400.0, 390.0), (400.0, 430.0)])
def test_the_incomplete_gammas_derivatives_at_a_whole_shape(point):
    shape, x = variables(point)
    jet = probabilities.log_upper_gamma(shape, probabilities.log(x))
    expected = oracle.hessian(lambda y: np.log(special.gammaincc(*y)), np.array(point), 1e-2)
    hessian = [[jet.derivative(i, j) for j in range(2)] for i in range(2)]
    np.testing.assert_allclose(hessian, expected, rtol=1e-5)


def test_a_heavy_tail_has_a_large_or_an_infinite_mean():
    family = CATALOGUE["lomax"].family()
    means = family.mean((np.log([0.5, 1.0, 1.02, 3.0]), np.zeros(4)))
    np.testing.assert_allclose(means, [np.inf, np.inf, 50.0, 0.5], rtol=1e-7)


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        ({"survival": "1 - exp(-a * t)"}, "survival function rises"),
        ({"cdf": "(a ** -expm1(-t) - 1) / (a - 1)", "parameters": {"a": 1}}, "as with 0 / 0"),
        ({"survival": "exp(a * t)"}, "above 1"),
        ({"survival": "1 - a * t"}, "no probability from 0 to 1"),
        ({"survival": "0.9 * exp(-a * t)"}, "starts at 0.9"),
        ({"cdf": "normcdf(t - a)"}, "starts at 0.97"),
        ({"survival": "0.2 + 0.8 * exp(-a * t)"}, "ends at 0.2"),
        ({"hazard": "a * exp(-t)"}, "never fail"),
        ({"hazard": "a + 900 * exp(-1e5 * (t - 0.3) ** 2)"}, "too rough"),
        ({"hazard": "a * (t - 1)"}, "no hazard of 0 or more"),
        ({"survival": "exp(-a * t)", "support": [0, 1]}, "ends at 0.135"),
        ({"survival": "exp(-a * b * t)", "parameters": {"a": 1, "b": 2}}, "tell a and b apart"),
        ({"survival": "exp(-a * t)", "parameters": {"a": 1, "b": 2}}, "b has no effect"),
        ({"survival": "exp(-a * t)", "cdf": "t"}, "exactly one of"),
        ({"survival": "exp(-a * t)", "support": ["a", np.inf]}, "cannot be a parameter"),
        ({"survival": "exp(-a * t)", "proportions": ["a"]}, "above 0 and below 1"),
        ({"survival": "exp(-t)", "parameters": {"t": 1}}, "t is the time"),
        ({"survival": lambda t: t}, "must take an array"),
    ],
)
def test_what_is_no_distribution_is_refused_with_the_reason(table, reason):
    with pytest.raises(InputError, match=reason):
        Distribution("own", **{"parameters": {"a": 2}} | table)


def test_a_distribution_cannot_take_a_name_of_release_0_1_0():
    own = Distribution("Weibull", survival="exp(-a * t)", parameters={"a": 1})
    with pytest.raises(InputError, match="built-in name"):
        simstudy.fit({"time": [1, 2]}, distribution=own)


def test_true_values_that_give_no_distribution_are_refused():
    table = {"cumulative_hazard": "expm1(b * t) / b", "parameters": {"b": 1}, "signed": ["b"]}
    with pytest.raises(InputError, match=r"b = -0\.5 it is no distribution.*never fail"):
        simstudy.Study(
            model="single-sample",
            distributions={"own": table},
            grid={"b": [0.5, -0.5]},
            fixed={"distribution": "own", "n": 10, "m": 5},
        )


@pytest.mark.parametrize(
    ("formula", "obstacle"),
    [
        (
            {"survival": lambda t, shape, scale: stats.weibull_min.sf(t, shape, scale=scale)},
            "scipy",
        ),
        ({"hazard": lambda t, shape, scale: np.abs(shape / t * (t / scale) ** shape)}, "absolute"),
        ({"cumulative_hazard": "tan(arctan(t / scale)) ** shape"}, "arctan"),
    ],
)
def test_what_cannot_be_compiled_says_so_and_still_fits(caplog, formula, obstacle):
    own = Distribution("own", **formula, parameters=WEIBULL)
    assert "cannot be compiled" in caplog.text and obstacle in caplog.text
    data = {"time": [0.4, 1.1, 1.3, 2.2, 2.9, 3.0], "event": [1, 1, 0, 1, 1, 0]}
    found = simstudy.fit(data, distribution=own, intervals=[], quantiles=[])

    def loglik(x):
        law = stats.weibull_min(x[0], scale=x[1])
        return np.where(data["event"], law.logpdf(data["time"]), law.logsf(data["time"])).sum()

    best = oracle.maximise(loglik, [1.0, 2.0])
    np.testing.assert_allclose(found.estimate, best, rtol=1e-6)
    errors = np.sqrt(np.linalg.inv(-oracle.hessian(loglik, best)).diagonal())
    np.testing.assert_allclose(found.se, errors, rtol=1e-3)


def test_a_proportion_and_a_signed_parameter_are_fitted(uncompiled):
    mixture = Distribution(
        "mixture",
        survival="p * exp(-t) + (1 - p) * normcdf(mu - log(t))",
        parameters={"p": 0.5, "mu": 1.0},
        proportions="p",
        signed="mu",
    )
    random = np.random.default_rng(1)
    time = np.r_[random.exponential(size=30), random.lognormal(2.0, size=70)]
    found = simstudy.fit({"time": time}, distribution=mixture, intervals="wald-log")

    def loglik(x):
        return np.log(
            x[0] * np.exp(-time) + (1 - x[0]) * stats.lognorm.pdf(time, 1, 0, np.exp(x[1]))
        ).sum()

    np.testing.assert_allclose(found.estimate, oracle.maximise(loglik, [0.4, 1.5]), rtol=1e-6)
    logits = special.logit(found.intervals.loc["p", "wald-log"])
    assert logits.mean() == pytest.approx(special.logit(found.estimate["p"]))


def test_a_distribution_of_text_is_kept_as_text(tmp_path):
    chen = Distribution(
        "chen", cumulative_hazard="lambda * expm1(t**b)", parameters={"lambda": 1, "b": 1}
    )
    fixed = {"distribution": chen, "lambda": 0.4, "b": 0.8, "n": 30, "tau": np.inf}
    study = simstudy.Study(model="single-sample", fixed=fixed)
    assert study.distributions["chen"]["cumulative_hazard"] == "lambda * expm1(t**b)"
    study.to_toml(tmp_path / "spec.toml")
    assert simstudy.Study.from_toml(tmp_path / "spec.toml") == study
    assert pickle.loads(pickle.dumps(study)) == study


def test_a_region_that_reaches_a_limit_leaves_open_all_that_grows_on_the_way():
    """As its shape and scale grow together, the Lomax becomes the exponential."""
    time = 300 * stats.lomax(2.5).ppf((np.arange(20) + 0.5) / 20)
    found = simstudy.fit({"time": time}, distribution="lomax", intervals="profile", quantiles=0.5)
    in_limit = stats.expon(scale=time.mean()).logpdf(time).sum()
    assert 0 < 2 * (found.loglik - in_limit) < stats.chi2(1).ppf(0.95)
    upper = found.intervals["upper"].droplevel("method")
    assert upper[["shape", "scale", "mean"]].tolist() == [np.inf] * 3
    assert upper["B50"] < 3 * np.median(time)


def test_the_highest_peak_does_not_depend_on_the_typical_values(uncompiled):
    """In about one sample in twenty, the alpha-power exponential's is at a tiny alpha."""

    def estimates(**typical):
        table = {
            "cdf": "(alpha ** (1 - exp(-lambda * t)) - 1) / (alpha - 1)",
            "parameters": typical,
        }
        fixed = {"distribution": "own", "alpha": 2.0, "lambda": 1.5, "n": 60, "m": 45}
        test, truth = with_truth(
            scenario(
                simstudy.Study(model="single-sample", distributions={"own": table}, fixed=fixed)
            )
        )
        return test.fit(draw(test, truth, 150), 150).estimate

    first, second = (
        estimates(**{"alpha": 2.0, "lambda": 1.0}),
        estimates(**{"alpha": 0.01, "lambda": 0.3}),
    )
    assert (first[:, 0] < 0.01).sum() >= 3
    np.testing.assert_allclose(first, second, rtol=1e-4)


@pytest.mark.parametrize(
    ("table", "values"),
    [
        ({"hazard": "a * t ** (a - 1) / (b + t ** a)"}, {"a": 0.6, "b": 2.0}),
        ({"cdf": "betainc(a, b, t)", "support": [0, 1]}, {"a": 3.0, "b": 0.7}),
        ({"survival": "gammaincc(a, b * t)"}, {"a": 100.0, "b": 2.0}),
    ],
    ids=["quadrature", "beta", "gamma"],
)
def test_compiled_loops_agree_with_numpys(monkeypatch, table, values):
    study = simstudy.Study(
        model="single-sample",
        distributions={"own": table | {"parameters": {"a": 2, "b": 1}}},
        fixed={"distribution": "own", "n": 30, "m": 20, "scheme": "equal"} | values,
    )
    test, truth = with_truth(scenario(study))

    def fits():
        return local_fit.fit(
            test.model, test.solver, draw(test, truth, 20), 20, np.tile(truth, (20, 1)), True
        )

    compiled = fits()
    monkeypatch.setattr(LifeModel, "compiled", False)
    assert not compiled.status.any()
    for found, expected in zip(compiled[:3], fits(), strict=False):
        np.testing.assert_allclose(found, expected, rtol=1e-7)
