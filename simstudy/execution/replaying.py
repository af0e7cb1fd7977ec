"""Regenerate one replication by itself."""

import logging
import operator
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.errors import InputError
from simstudy.execution.results.quotas import quotas
from simstudy.execution.scheduling.computing import Computer
from simstudy.execution.store import Store, StorePath
from simstudy.execution.store.growth import edits
from simstudy.execution.store.manifest import Manifest
from simstudy.isolation.conditions import Conditions
from simstudy.settings import Setting, show, show_cell, unknown_key, whole
from simstudy.study.grid import Cell, labels
from simstudy.study.importing import looking_in
from simstudy.study.model import TRACEBACK, decoded
from simstudy.study.objects import restored
from simstudy.study.spec import Study
from simstudy.variables import IMPORTED, MESSAGE, NO_EXPECTATION, PVALUE, WARNINGS

_log = logging.getLogger(__name__)


class Replay(NamedTuple):
    """One replication, as `replay` returns it.

    Attributes
    ----------
    cell : dict
        The settings of its cell.
    data : object
        For a life test, a DataFrame in the form that `fit` reads. For an own study, whatever
        ``generate`` returned, or None if that failed.
    results : xarray.Dataset
        The variables that `run` gives, for this replication alone.
    traceback : str
        That of the exception which an own study's function raised; empty if there was none.

    Examples
    --------
    >>> import simstudy
    >>> study = simstudy.Study(
    ...     model="single-sample",
    ...     replications=200,
    ...     grid={"n": [10, 40]},
    ...     fixed={"distribution": "weibull", "alpha": 0.0, "sigma": 0.5, "tau": 1.5},
    ... )
    >>> int(simstudy.replay(study, 0, n=40).results["status"])
    0
    """

    cell: Cell
    data: Any
    results: xr.Dataset

    @property
    def traceback(self) -> str:
        """Of the exception that an own study's function raised; empty if there was none."""
        return str(self.results.attrs.get(TRACEBACK, ""))

    def __repr__(self) -> str:
        data, results, status = self.data, self.results, self.results["status"]
        code, flags = status.item(), status.attrs
        meaning = flags["flag_meanings"].split()[flags["flag_values"].index(code)]
        blocks = [
            show_cell(self.cell),
            data.to_string(index=False) if isinstance(data, pd.DataFrame) else str(data),
            f"status: {meaning.replace('_', ' ')}",
        ]
        if code != 0 and MESSAGE in results and results[MESSAGE].item():
            blocks.append(self.traceback.rstrip() or results[MESSAGE].item())
        if NO_EXPECTATION in results and (lacks := results[NO_EXPECTATION].values > 0).any():
            lacking = ", ".join(results["parameter"].values[lacks])
            blocks.append(
                f"The posterior expectation is infinite, or was not found, for {lacking}."
            )
        if WARNINGS in results.data_vars and results[WARNINGS].item():
            blocks.append(results[WARNINGS].item())
        fields = ["estimate", "se", *{PVALUE}.intersection(results.data_vars)]
        for names in (fields, ["lower", "upper"]):
            if code == 0 and names[0] in results:
                table = results[names].to_dataframe().dropna(how="all")
                blocks += [] if table.empty else [table.to_string()]
        return "\n\n".join(blocks)


def replay(study: Study | StorePath, replication: int, /, **settings: Any) -> Replay:
    """Generate and analyse one replication again, to see its data.

    Parameters
    ----------
    study : Study, str or path-like
        The study, or a store of its results.
    replication : int
        Its index, counted from 0.
    **settings
        Values of the settings that vary, enough to pick out one cell.

    Returns
    -------
    Replay
        With the ``cell``, the ``data`` and their ``results``, and any ``traceback``.

    Raises
    ------
    InputError
        If the settings match no cell or several, or if a store's own functions have been edited.

    Examples
    --------
    >>> import simstudy
    >>> study = simstudy.Study(
    ...     model="single-sample",
    ...     replications=200,
    ...     grid={"n": [10, 40]},
    ...     fixed={"distribution": "weibull", "alpha": 0.0, "sigma": 0.5, "tau": 1.5},
    ... )
    >>> again = simstudy.replay(study, 7, n=10)
    >>> int(again.data["count"].sum()), list(again.data)
    (10, ['time', 'event', 'count'])
    """
    store = None
    if isinstance(study, str | os.PathLike):
        store = Store.open(study)
        study = _study_of(store)
    last = (store.manifest.replications if store else study.replications) - 1
    index = Setting(whole(0, last), f"from 0 to {last}").parse("replication", replication)
    model, cell = study.parsed.model, _find_cell(study, settings)
    if store and study.parsed.precision:
        _warn_if_past_the_stop(store, study, cell, index)
    with Computer(
        model, study.seed, [cell], Conditions.of_caller(study.parsed.timeout)
    ) as computer:
        data, results = computer.replay(0, study.parsed.options, index)
    schema = study.parsed.schema
    attrs = {TRACEBACK: results.pop(TRACEBACK).item()} if TRACEBACK in results else {}
    variables = {
        name: xr.Variable(
            schema.variables[name].dims, decoded(values), dict(schema.variables[name].attrs)
        )[0]
        for name, values in results.items()
        if name in schema.variables
    }
    found = xr.Dataset(variables, {name: labels(axis) for name, axis in schema.axes.items()}, attrs)
    return Replay(cell, data, found.drop_sel({a: list(v) for a, v in schema.spare.items() if v}))


def _warn_if_past_the_stop(store: Store, study: Study, cell: Cell, index: int) -> None:
    place = operator.indexOf(study.parsed.grid, cell)
    (quota,) = quotas(store, store.manifest.spec, np.array([place]))
    if quota.is_final[0] and index >= quota.counts[0]:
        _log.warning(
            "This cell stopped after %s replications, so this one is not in its results.",
            f"{quota.counts[0]:,}",
        )


def _study_of(store: Store) -> Study:
    """The user's objects are imported from where they were, or else from nearby."""
    manifest = store.manifest
    if manifest.spec.model_name == IMPORTED:
        raise InputError(f"{store.path} holds imported results, which have no data to replay.")
    folders = [Path(code["folder"]) for code in manifest.code.values() if code["folder"]]
    with looking_in(*folders, store.path.parent):
        study = Study(**restored(manifest.spec_dict, manifest.code))
    if manifest.code and (edited := edits(manifest, Manifest.of(study))):
        raise InputError(
            f"A replay would not be what the store {store.path} holds:\n  "
            + "\n  ".join(edited)
            + "\nTo try the present code, give simstudy.replay the Study in place of the store."
        )
    return study


def _find_cell(study: Study, settings: Mapping[str, Any]) -> Cell:
    grid, wanted = study.parsed.grid, {}
    for name, value in settings.items():
        if name not in grid.settings:
            raise unknown_key(name, grid.settings, "among the cell's settings")
        is_label = isinstance(value, str) and value in grid.values(name)
        wanted[name] = value if is_label else study.parsed.model.settings[name].parse(name, value)
        if wanted[name] not in grid.values(name):
            raise InputError(f"{name} = {show(value)}: the study has {show(grid.values(name))}.")
    cell = dict(grid.fixed)
    for factor in grid.factors:
        levels = [
            level
            for level in factor.levels
            if all(wanted.get(name, value) == value for name, value in level.items())
        ]
        if not levels:
            raise InputError(f"No cell has these values of {', '.join(factor.settings)} together.")
        if len(levels) > 1:
            name = next(n for n in factor.settings if len({level[n] for level in levels}) > 1)
            raise InputError(f"Several cells match. Give {name}, one of {show(grid.values(name))}.")
        cell |= levels[0]
    if any(all(cell[name] in values for name, values in rule.items()) for rule in grid.exclude):
        raise InputError(f"exclude leaves out {grid.describe(cell)}, so it has no replications.")
    return cell
