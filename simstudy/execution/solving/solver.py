"""`solve`: run a search in each cell, and compute what they ask for together."""

import contextlib
import functools
import logging
from collections.abc import Callable, Sequence
from typing import Any

import distributed
import pandas as pd

from simstudy.errors import InputError
from simstudy.execution.launchers.clusters import Demand
from simstudy.execution.running import launcher_for, place_of
from simstudy.execution.solving import question
from simstudy.execution.solving.search import Problem, Request, Search, Solution
from simstudy.execution.solving.supply import Order, Supply, joined
from simstudy.execution.store import Store, StorePath
from simstudy.execution.store.growth import contradictions
from simstudy.execution.store.manifest import Manifest
from simstudy.execution.store.reshaping import holds_more
from simstudy.settings import Setting, number, show_cell, whole
from simstudy.study.grid import Cell, labels
from simstudy.study.model import Results
from simstudy.study.spec import Study
from simstudy.waiting import told_if_slow

_NUMBER = Setting(number(), "a finite number")
_POSITIVE_NUMBER = Setting(number(gt=0), "above 0")
_SHARE = Setting(number(gt=0, lt=1), "above 0 and below 1")
_CAP = Setting(whole(1000, 10**8), "a whole number, 1000 or more")
_POSITIVE = ("width", "variance", "mse", "rmse", "empirical_se", "model_se", "duration")
_USUAL_COUNT = 10_000  # of a search's replications, for sizing a cluster
_NOTES_LOGGED = 10
_log = logging.getLogger(__name__)


def solve(
    study: Study,
    setting: str,
    *,
    statistic: str | Callable[..., object],
    target: float,
    between: Sequence[float],
    parameter: str | None = None,
    method: str | None = None,
    level: float | None = None,
    confidence: float = 0.95,
    tolerance: float = 0.025,
    replications: int = 100_000,
    store: StorePath | None = None,
    client: distributed.Client | None = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """Find the value of a setting at which a measure meets a target, such as n for a power of 0.8.

    The measure should rise, or fall, steadily over the range.

    Parameters
    ----------
    study : Study
        Its own values of the setting, and its count of replications, are not used.
    setting : str
        The one to solve for.
    statistic : str or callable
        A measure, such as "rejection", "width", "rmse", "coverage" or "failures"; or a function,
        as `summarize` takes them.
    target : float
        The value that the measure should have.
    between : pair of numbers
        The range to search. In an own study the setting takes only whole numbers if these two, and
        the study's own values of it, are all of type int.
    parameter, method, level : optional
        Which one the measure is of, if the study has several.
    confidence : float, default 0.95
        That of the interval for the solution.
    tolerance : float, default 0.025
        The search ends once the interval reaches about this share of the solution to each side.
        If the range does not lie above 0, it is a share of the range.
    replications : int, default 100,000
        About the most that the search adds in one cell.
    store : str or path-like, optional
        A store of the study. Its replications within the range are used. Those of the search are
        kept in it too, apart from its results, so that the same search is not computed twice.
    client, workers : optional
        As for `run`.

    Returns
    -------
    pandas.DataFrame
        A row for each cell of the other settings. ``solution``, ``lower`` and ``upper`` are not
        rounded, even for a sample size, and are NaN if the target is not met within the range.
        ``replications`` counts those behind the row, and ``note`` says what went amiss, if
        anything did. ``attrs["computed"]`` counts the replications that this call computed.

    Examples
    --------
    >>> import simstudy
    >>> from scipy.special import ndtr
    >>> study = simstudy.Study(
    ...     generate=lambda rng, n: rng.normal(0.5, 1.0, n),
    ...     analyse=lambda x: {"pvalue": 2 * ndtr(-abs(x.sum()) / len(x) ** 0.5)},
    ...     fixed={"n": 10},
    ... )
    >>> found = simstudy.solve(study, "n", statistic="rejection", target=0.8, between=(5, 200))
    >>> bool(30 < found["solution"].item() < 33)  # by formula, 31.4
    True
    """
    if not isinstance(study, Study):
        raise InputError("solve() needs a Study. To read a spec, use Study.from_toml(path).")
    measure = question.measure_for(study.parsed, statistic)
    is_positive = measure.name in _POSITIVE
    allowed = _SHARE if measure.is_share else _POSITIVE_NUMBER if is_positive else _NUMBER
    problem = Problem(
        allowed.parse("target", target),
        *question.range_of(study.parsed, setting, between),
        measure.is_share,
        is_positive,
        _SHARE.parse("confidence", confidence),
        _SHARE.parse("tolerance", tolerance),
        _CAP.parse("replications", replications),
    )
    ends = question.at_both_ends(study, setting, (problem.low, problem.high))
    given = {"parameter": parameter, "method": method, "level": level}
    chosen = {name: value for name, value in given.items() if value is not None}
    quantity = question.Quantity(ends.parsed, measure, chosen)
    opened = None if store is None else _opened(store, study, ends)
    launcher, cells = launcher_for(client, workers), ends.cells[::2]
    cost = sum(ends.parsed.model.cost(cell, ends.parsed.options) for cell in ends.cells) / 2
    demand = Demand(100 * len(cells), _USUAL_COUNT * cost, place=place_of(ends))

    with contextlib.ExitStack() as stack, told_if_slow(f"Searching for {setting}", 30.0):
        connect = functools.cache(lambda: stack.enter_context(launcher(demand)))
        supply = Supply(ends.parsed, opened, connect)
        shares_data = not ends.parsed.model.settings[setting].affects_data
        trails = [_Trail(cell, setting, shares_data) for cell in cells]
        if opened and not shares_data:
            _take_from_store(trails, ends, opened, problem, supply)
        solutions = _search_together(trails, problem, quantity, supply)
    table = _table(
        [name for name in ends.parsed.grid.varying if name != setting], trails, solutions
    )
    table.attrs["computed"] = supply.computed
    return table


class _Trail:
    """The replications at each value of the setting, in one cell of the others."""

    def __init__(self, cell: Cell, setting: str, shares_data: bool) -> None:
        self.cell, self._setting, self._shares_data = cell, setting, shares_data
        self.results: dict[float, Results] = {}

    @property
    def count(self) -> int:
        return sum(len(results["status"]) for results in self.results.values())

    def orders(self, request: Request) -> list[Order]:
        orders, unused = [], self.count
        for value, more in request.items():
            start = len(self.results[value]["status"]) if value in self.results else 0
            if self._shares_data:  # the values must not share samples, or their errors would too
                start, unused = unused, unused + more
            orders.append(Order(self.cell | {self._setting: value}, start, start + more))
        return orders

    def add(self, value: float, results: Results) -> None:
        self.results[value] = (
            joined([self.results[value], results]) if value in self.results else results
        )


def _search_together(
    trails: list[_Trail], problem: Problem, quantity: question.Quantity, supply: Supply
) -> list[Solution]:
    def steps_of(trail: _Trail) -> Any:
        return Search(problem, lambda x: quantity.observed(trail.results[x]), trail.results).steps()

    searches, solutions = dict(enumerate(map(steps_of, trails))), {}
    while searches:
        requests: dict[int, Request] = {}
        for i, steps in list(searches.items()):
            try:
                requests[i] = next(steps)
            except StopIteration as end:
                solutions[i] = end.value
                del searches[i]
        orders = [order for i, request in requests.items() for order in trails[i].orders(request)]
        places = [(trails[i], value) for i, request in requests.items() for value in request]
        for (trail, value), results in zip(places, supply.fetch(orders), strict=True):
            trail.add(value, results)
    return [solutions[i] for i in range(len(trails))]


def _opened(path: StorePath, study: Study, ends: Study) -> Store:
    store, wanted = Store.if_any(path) or Store.prepare(path, study), Manifest.of(ends)
    if not holds_more(store.manifest, wanted):
        differences = contradictions(store.manifest, wanted) or ["it lacks some of the results"]
        raise InputError(
            f"The store {store.path} is not this study's, so it cannot be used:\n  "
            + "\n  ".join(differences)
        )
    return store


def _take_from_store(
    trails: list[_Trail], ends: Study, store: Store, problem: Problem, supply: Supply
) -> None:
    grid = ends.parsed.grid
    name = grid.factors[-1].name
    values = [
        value
        for value in store.manifest.grid.values(name, store.manifest.defaults.get(name))
        if isinstance(value, int | float) and problem.low <= value <= problem.high
    ]
    if not values:
        return
    positions = store.manifest.positions(question.with_values(grid, values))
    for trail, own in zip(trails, positions.reshape(len(trails), -1).tolist(), strict=True):
        for value, position in zip(values, own, strict=True):
            if position >= 0 and (results := supply.in_store(position)):
                trail.add(value, results)


def _table(names: list[str], trails: list[_Trail], solutions: list[Solution]) -> pd.DataFrame:
    table = pd.DataFrame(solutions)
    table.insert(3, "replications", [trail.count for trail in trails])
    for name in reversed(names):
        column = f"{name}_" if name in table else name
        table.insert(0, column, labels([trail.cell[name] for trail in trails]))
    noted = [
        (trail, found.note) for trail, found in zip(trails, solutions, strict=True) if found.note
    ]
    for trail, note in noted[:_NOTES_LOGGED]:
        cell = show_cell({name: trail.cell[name] for name in names})
        _log.warning("%s", f"{cell}: {note}" if cell else note)
    return table
