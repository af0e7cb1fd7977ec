"""The fit of each cause of failure, taken from the fit of them all."""

from typing import Any

import numpy as np
import pandas as pd

from simstudy.fitting import effort
from simstudy.fitting.curves import Curves
from simstudy.lifetest.models.composed import as_composed


def by_cause(curves: Curves, se: pd.Series, predictions: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """A known parameter has no standard error."""
    observed, composition = curves.observed, as_composed(curves.model).composition
    values = dict(zip(curves.model.names, curves.estimate.tolist(), strict=True))
    values |= observed.known_values(curves.distribution)
    found = {}
    for i, cause in enumerate(observed.data.causes):
        names = {name: composition.name_in(i, name) for name in composition.parts[i].names}
        estimate, label = {name: values[full] for name, full in names.items()}, observed.labels[i]
        own = [name for name, request in observed.estimands.items() if request.part == label]
        found[cause] = {
            "estimate": estimate,
            "se": {name: float(se.get(full, np.nan)) for name, full in names.items()},
            "loglik": _loglik(curves, i, list(estimate.values())),
            "predictions": {
                name.removesuffix(f"_{label}"): predictions.loc[name].to_dict() for name in own
            },
        }
    return found


def _loglik(curves: Curves, cause: int, parameters: list[float]) -> float:
    """The likelihood is a product over the causes only if the times of failures are exact."""
    if curves.observed.data.since is not None:
        return np.nan
    alone = curves.observed.of_cause(cause)
    test = alone.test(curves.distribution)
    likelihoods = test.likelihoods(alone.samples(), 1)
    with effort.quickest(alone, test):
        return float(likelihoods.at(np.zeros(1, int), np.array(parameters)[None, :, None])[0, 0])
