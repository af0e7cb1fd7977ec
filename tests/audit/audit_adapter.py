"""The only place where the audit calls simstudy: its samples, and what it makes of them."""

from typing import NamedTuple

import numpy as np
from audit_families import FAMILIES
from audit_links import IDENTITY

import simstudy
from simstudy.lifetest.data_frames import sample_table
from simstudy.study.streams import replication_seeds


class Result(NamedTuple):
    status: int
    # Each of these has a value for every parameter and estimand, by name.
    estimate: dict
    se: dict
    lower: dict
    upper: dict


def study_of(spec, replications):
    settings = dict(spec["fixed"])
    for key in settings.keys() & {"distribution", "fit_distribution"}:
        family = FAMILIES.get(settings[key])
        if family and family.functions:
            settings[key] = simstudy.Distribution(
                settings[key],
                **family.functions,
                parameters=dict.fromkeys(family.parameters, 1.0),
                signed=[name for name, (_, link) in family.parameters.items() if link is IDENTITY],
            )
    return simstudy.Study(**spec | {"fixed": settings, "replications": replications})


def replicate(spec, replications):
    """The data and the Result of each replication, fitted together as a run fits them."""
    study = study_of(spec, replications)
    model, cell, options = study.parsed.model, study.parsed.grid[0], study.parsed.options
    seeds = replication_seeds(study.seed, cell, model.settings, 0, replications)
    results = model.replicate(cell, options, seeds)
    scenario = model.scenario(cell, options)
    samples = scenario.test.generate(np.tile(scenario.parameters, (replications, 1)), seeds)
    for i in range(replications):
        data = sample_table(scenario, samples, i)
        values = [
            dict(zip(model.parameters, np.ravel(results[name][i]), strict=True))
            if name in results
            else {}
            for name in ("estimate", "se", "lower", "upper")
        ]
        yield data, Result(int(results["status"][i]), *values)
