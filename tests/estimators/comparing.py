"""Priors and specs that the tests of estimators share, and a way to run one cell in place."""

import numpy as np

import simstudy
from simstudy.lifetest.data_frames import sample_table
from simstudy.study.streams import replication_seeds

BY_RATE = simstudy.Distribution("by-rate", survival="exp(-rate * t)", parameters={"rate": 1.0})
BY_POWER = simstudy.Distribution(
    "by-power", survival="exp(-rate * t ** power)", parameters={"rate": 1.0, "power": 1.0}
)
WEIBULL = {"distribution": "weibull", "alpha": 0.0, "sigma": 0.7}


def gamma(shape, rate, **bounds):
    return {"family": "gamma", "shape": shape, "rate": rate, **bounds}


def normal(mean, sd, **bounds):
    return {"family": "normal", "mean": mean, "sd": sd, **bounds}


def bayes(prior, **options):
    return {"method": "bayes", "prior": prior, **options}


WEIBULL_PRIOR = {"alpha": normal(0, 3), "sigma": gamma(2, 1)}


def study_of(estimator, fixed, model="single-sample", **top):
    """One cell. The estimator is a name, or else an entry of [estimators]."""
    if not isinstance(estimator, str):
        top, estimator = top | {"estimators": {"it": estimator}}, "it"
    return simstudy.Study(model=model, fixed=fixed | {"estimator": estimator}, **top)


def _first_cell(study, start, stop):
    model, cell = study.parsed.model, study.parsed.grid[0]
    seeds = replication_seeds(study.seed, cell, model.settings, start, stop)
    return model, cell, study.parsed.options, seeds


def replicate(study, stop, start=0):
    model, *arguments = _first_cell(study, start, stop)
    return model.replicate(*arguments)


def samples_of(study, count):
    model, cell, options, seeds = _first_cell(study, 0, count)
    scenario = model.scenario(cell, options)
    samples = scenario.test.generate(np.tile(scenario.parameters, (count, 1)), seeds)
    return [sample_table(scenario, samples, i) for i in range(count)]


def failures_and_exposure(data):
    return (data["event"] * data["count"]).sum(), (data["time"] * data["count"]).sum()
