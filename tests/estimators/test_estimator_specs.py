"""The table [estimators]: what it takes and refuses, and what a study then does with it."""

import logging

import numpy as np
import pytest
from comparing import WEIBULL, WEIBULL_PRIOR, bayes, gamma, normal, replicate, study_of
from hypothesis import given
from hypothesis import strategies as st
from studies import assert_same_bits, run

import simstudy
from simstudy import analysis
from simstudy.execution.store.chunking import chunk_shape
from simstudy.inference.bayes import importance, metropolis
from simstudy.study.streams import replication_seeds

LIVES = WEIBULL | {"n": 12, "m": 8}
TWO_LOSSES = {"mean": bayes(WEIBULL_PRIOR), "linex": bayes(WEIBULL_PRIOR, loss="linex", c=2)}


def study(estimators=TWO_LOSSES, fixed=LIVES, **top):
    return simstudy.Study(
        **{"model": "single-sample", "replications": 30} | top, estimators=estimators, fixed=fixed
    )


def with_sigma(prior):
    return bayes(WEIBULL_PRIOR | {"sigma": prior})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"prior": WEIBULL_PRIOR}, 'needs method = "bayes"'),
        ({"method": "bayes"}, "must name each parameter"),
        (bayes(gamma(2, 1)), "must name each parameter"),
        (bayes({"sigma": gamma(2, 1)}), "none for alpha. Give one for each of alpha, sigma"),
        (bayes(WEIBULL_PRIOR, los="linex"), "Did you mean loss"),
        (bayes(WEIBULL_PRIOR, loss="linex"), "needs its constant"),
        (bayes(WEIBULL_PRIOR, c=2), 'needs loss = "linex"'),
        (bayes(WEIBULL_PRIOR, loss="linex", c=0), "other than 0"),
        (bayes(WEIBULL_PRIOR, loss="balanced"), "needs the MLE's weight"),
        (bayes(WEIBULL_PRIOR, weight=1.5), "from 0 to below 1"),
        (bayes(WEIBULL_PRIOR, computation="gibbs"), "tierney-kadane"),
        ({"method": "mps", "loss": "linex"}, 'is for method = "bayes"'),
        (with_sigma({"family": "gamma", "a": 2, "b": 1}), "takes shape and rate; or"),
        (with_sigma({"family": "cauchy"}), "one of"),
        (with_sigma(gamma(-1, 1)), "its shape is -1"),
        (with_sigma(gamma(2, 1, lower=3, upper=2)), "leaves no value"),
        (with_sigma(normal(0, 1, upper=-1)), "leaves no value"),
        (with_sigma({"family": "uniform", "lower": 0}), "needs lower and upper"),
        (with_sigma({"family": "beta", "mean": 0.5, "sd": 0.6}), "Lower the sd"),
        (with_sigma(gamma("a0", 1)), "uses a0, which has no value. Add it under"),
        (with_sigma(gamma("__import__('os')", 1)), "prior.sigma.shape"),
        (with_sigma(gamma("distribution", 1)), "not a number"),
        ({"function": "no_such_module:f"}, "no_such_module"),
        ({"function": lambda data, tuning: 0}, "needs tuning"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_estimator_is_refused(table, message):
    with pytest.raises(simstudy.InputError, match=message):
        study({"it": table})


_VALUES = st.one_of(
    st.floats(), st.integers(-2, 5), st.sampled_from(["truth", "1/0", "n", "", True, []])
)


@given(
    st.sampled_from(["gamma", "inverse-gamma", "normal", "lognormal", "beta", "uniform", "flat"]),
    st.dictionaries(
        st.sampled_from(["shape", "rate", "scale", "mean", "sd", "variance", "lower", "upper"]),
        _VALUES,
        max_size=3,
    ),
)
def test_any_prior_is_taken_or_refused_with_a_message(family, numbers):
    try:
        made = study({"it": with_sigma({"family": family} | numbers)})
    except simstudy.InputError as error:
        assert "estimators.it.prior.sigma" in str(error)
    else:
        assert simstudy.Study(**made.to_dict()) == made


def test_a_name_cannot_be_taken_twice():
    with pytest.raises(simstudy.InputError, match="mle has that name"):
        study({"MLE": bayes(WEIBULL_PRIOR)})


def test_a_group_of_settings_may_be_called_estimators():
    levels = [{"estimator": "mle", "m": 8}, {"estimator": "bias-corrected", "m": 6}]
    made = simstudy.Study(
        model="single-sample", grid={"estimators": levels}, fixed=WEIBULL | {"n": 12}
    )
    assert len(made.cells) == 2


def test_a_spec_survives_toml(tmp_path):
    made = study({"it": with_sigma(gamma("a0", "a0 / truth", upper=9))}, grid={"a0": [1, 5]})
    made.to_toml(tmp_path / "spec.toml")
    assert simstudy.Study.from_toml(tmp_path / "spec.toml") == made
    assert made.grid["estimator"] == ("mle", "it") and made.intervals == ("wald", "credible")
    assert 'it = {method = "bayes"' in repr(made)


def test_doubtful_priors_get_a_warning(caplog):
    entropy = bayes(
        {"alpha": normal(0, 1), "sigma": gamma(2, 1, lower=1), "b": "flat"}, loss="entropy", c=1
    )
    with caplog.at_level(logging.WARNING):
        study({"it": entropy}, intervals=["wald", "own"])
    for text in ("lies outside the prior", "alpha can be negative", "parameter b", "intervals own"):
        assert text in caplog.text


def test_a_priors_numbers_vary_over_the_grid_and_leave_the_samples_alone(tmp_path):
    varied = study(
        {"it": with_sigma({"family": "gamma", "mean": "truth", "shape": "a0"})},
        grid={"a0": [1, 50]},
    )
    results = run(varied)
    for a0 in (1, 50):
        plain = replicate(study_of(with_sigma(gamma(a0, a0 / 0.7)), LIVES), 30)["estimate"]
        np.testing.assert_allclose(results["estimate"].sel(a0=a0, estimator="it"), plain, rtol=1e-6)
    mle = replicate(study_of("mle", LIVES), 30)["estimate"]
    assert (results["estimate"].sel(estimator="mle") == mle).all()

    summary = simstudy.summarize(results)
    analysis.write_tables(summary, analysis.default_layout(summary), tmp_path)
    for table in tmp_path.glob("table-*.md"):
        assert "set from, the true values in: it." in table.read_text()


def test_estimators_with_one_prior_share_one_posterior(monkeypatch):
    made, computed = study(), []
    sample = importance.ImportanceSampler.sample
    monkeypatch.setattr(
        importance.ImportanceSampler,
        "sample",
        lambda *a: computed.append(a[0].density.tilt) or sample(*a),
    )
    model, options = made.parsed.model, made.parsed.options
    seeds = replication_seeds(made.seed, made.cells[0], model.settings, 0, 10)
    mean, linex = (model.replicate(cell, options, seeds) for cell in made.cells[1:])
    assert computed.count(None) == 1
    np.testing.assert_array_equal(mean["lower"], linex["lower"])
    assert (linex["estimate"] < mean["estimate"]).all()
    alone = replicate(study_of(TWO_LOSSES["linex"], LIVES), 10)
    np.testing.assert_array_equal(linex["estimate"], alone["estimate"])
    assert chunk_shape(made).cells % 3 == 0


def test_a_store_grows_by_an_estimator_and_refuses_a_changed_one(tmp_path):
    store = tmp_path / "store.zarr"
    run(study({"mean": TWO_LOSSES["mean"]}), store)
    assert_same_bits(run(study(), store), run(study()))
    replayed = simstudy.replay(store, 3, estimator="linex").results["estimate"]
    assert (replayed == simstudy.open_results(store)["estimate"].sel(estimator="linex")[3]).all()
    with pytest.raises(simstudy.InputError, match=r"estimators\.linex: the store has"):
        run(study(TWO_LOSSES | {"linex": bayes(WEIBULL_PRIOR, loss="linex", c=3)}), store)


def test_a_target_concerns_only_the_intervals_that_an_estimator_gives():
    made = study(
        {"mean": TWO_LOSSES["mean"]},
        grid={"estimator": ["mle", "ls", "mean"]},
        precision={"coverage": 0.02},
        replications=5000,
    )
    results = run(made)
    assert (results["unmet_target"] == "").all() and (results["planned_replications"] < 1000).all()


def test_a_plan_is_for_the_mle():
    lives = WEIBULL | {"n": 12, "tau": 1.0}
    (compared,), (plain,) = map(simstudy.plan, (study(fixed=lives), study_of("mle", lives)))
    assert compared.se == plain.se


def test_what_gave_no_answer_is_counted_everywhere(cli, tmp_path):
    reference = bayes({"alpha": "flat", "sigma": "log-flat"})
    made = study({"it": reference}, WEIBULL | {"n": 8, "tau": 0.5}, replications=60)
    made.to_toml(tmp_path / "spec.toml")
    ran = cli("run", tmp_path / "spec.toml", "--out", tmp_path / "store.zarr", "--workers", 1)
    failures = simstudy.open_results(tmp_path / "store.zarr")["failures_seen"].sel(estimator="it")
    improper, infinite = int((failures < 2).sum()), int((failures == 2).sum())
    for printed in (ran.stderr, cli("status", tmp_path / "store.zarr").stdout):
        assert f"{improper} replications, in 1 of 2 cells, had an improper" in printed
        assert f"{infinite} replications, in 1 of 2 cells, had an infinite" in printed
    assert cli("tables", tmp_path / "store.zarr", "--out", tmp_path).returncode == 0
    table = (tmp_path / "table-01.md").read_text()
    assert f"improper in {improper} replications" in table and "Share with no expectation" in table


def test_too_few_draws_are_flagged_and_counted(monkeypatch):
    monkeypatch.setattr(metropolis, "_effective_size", lambda visited: np.full(len(visited), 50.0))
    results = replicate(
        study_of(bayes(WEIBULL_PRIOR, computation="mcmc", effective_draws=100), LIVES), 2
    )
    assert results["short_of_draws"].all() and (results["effective_draws"] == 50).all()
    assert np.isfinite(results["estimate"]).all()
