"""A study, checked and ready to run."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Annotated, Any, Never, Self, get_args

import pydantic
import tomli_w

from simstudy.choices import IntervalName, ModelName
from simstudy.errors import InputError
from simstudy.measures.of_users import users_measures
from simstudy.settings import (
    Setting,
    choice,
    counted,
    listed,
    number,
    several,
    show,
    unknown_key,
    whole,
)
from simstudy.study.display import spec_html, spec_text
from simstudy.study.exclusions import with_exclusions
from simstudy.study.functions import FUNCTION_KEYS, parse_functions, parse_measures, with_estimators
from simstudy.study.grid import Cell, Grid
from simstudy.study.importing import is_reference, looking_in
from simstudy.study.model import Model, Options, Place, load_model
from simstudy.study.objects import with_references
from simstudy.study.parsed import ParsedStudy
from simstudy.study.parsing import parse_estimands, parse_grid, with_named_levels, written_values
from simstudy.study.precision import parse_precision, refuse_unmeasurable
from simstudy.textfiles import read_toml
from simstudy.variables import OWN

_MOST_REPLICATIONS = 10_000_000
_MOST_IN_ALL = 10_000_000_000
_MOST_RESAMPLES = 1_000_000
_LEAST_USUAL_LEVEL = 0.25  # a lower one is likelier to be a significance level
_log = logging.getLogger(__name__)
_USUAL_COUNT, _USUAL_CAP = 1000, 100_000
_USUAL_BLOCK, _LARGEST_BLOCK = 500, 100_000  # the first decides samples, so it never changes

_Code = Callable[..., object] | str  # a function, or its name as "module:object"

_LEVEL = number(gt=0, lt=1)
TOP_LEVEL = {
    "model": choice(get_args(ModelName), meaning="The kind of test."),
    "seed": Setting(
        whole(0, 2**128), "a whole number, 0 or more", meaning="The seed of every random stream."
    ),
    "replications": Setting(
        whole(1, _MOST_REPLICATIONS),
        f"a whole number from 1 to the limit of {_MOST_REPLICATIONS:,}",
        meaning="How many samples are drawn and analysed in each cell.",
    ),
    "resamples": Setting(
        whole(2, _MOST_RESAMPLES),
        f"a whole number from 2 to the limit of {_MOST_RESAMPLES:,}",
        meaning="The size of each sample's bootstrap, if an interval or an estimator needs one.",
    ),
    "title": Setting(
        Annotated[str, pydantic.Field(strict=True, min_length=1)],
        "text",
        meaning="The heading of the tables and the report.",
    ),
    "timeout": Setting(
        number(gt=0),
        "a number of seconds, above 0",
        meaning="The seconds after which a replication of your own code has failed.",
    ),
    "vectorised": Setting(
        whole(2, _LARGEST_BLOCK),
        f"true, or a block's size from 2 to {_LARGEST_BLOCK:,}",
        meaning="Whether your functions handle a block of replications at once.",
    ),
    "level": Setting(
        _LEVEL | several(_LEVEL, least=1, most=20, such_that=lambda v: len(set(v)) == len(v)),
        "above 0 and below 1, such as 0.95, or a list of different ones",
        meaning="The confidence level of the intervals.",
    ),
}
_KEYS = [
    *TOP_LEVEL,
    "precision",
    "intervals",
    "distributions",
    "estimators",
    "estimands",
    "grid",
    "fixed",
    "exclude",
    "measures",
    *FUNCTION_KEYS,
]


class Study:
    """A simulation study: a model, and a grid of cells in which to replicate it.

    The arguments are the top-level keys of a TOML spec, and are checked at once. `to_dict` gives
    them back, most are also attributes, and `cells` lists the cells. A study cannot be changed
    once it is made.

    Parameters
    ----------
    model : str, optional
        The kind of life test: "step-stress" (the default), "constant-stress", "ramp-stress",
        "partial-step", "partial-constant", "single-sample" or "two-sample". With `generate` and
        `analyse` it is "own".
    seed : int, default 1
        A replication's random stream depends only on this, on its cell's settings and on its index.
    replications : int, optional
        How many each cell has, by default 1000. With `precision` it is the cap, by default 100,000.
    precision : mapping, optional
        Monte Carlo standard errors at which a cell stops, by measure. For example
        ``{"coverage": 0.003, "rmse": {"relative": 0.01}}``.
    intervals : sequence of str, optional
        For a life test, any of "wald" (the default), "wald-log", "wald-expected", "percentile",
        "percentile-shortest", "bootstrap-t", "bootstrap-t-log", "bootstrap-t-shortest", "bca",
        "profile", "profile-calibrated" and "exact"; "credible" and "hpd" for Bayes estimators; and
        "own" for the bounds that an estimator of yours returns. Each estimator gets those that it
        can give. An own study gets "wald" if `analyse` returns standard errors, and "own" if it
        returns bounds.
    resamples : int, default 1000
        The size of each replication's bootstrap, if an interval or the estimator needs one.
    level : float or sequence of float, default 0.95
        The confidence level of the intervals, or several levels.
    estimands : mapping, optional
        Functions of the parameters to estimate too, each under a name of your choice. An entry has
        a ``function``: "quantile" (with a ``probability``), "reliability" or "hazard" (with a
        ``time``), "mean", "scale" or "stress-strength". Or else it has a ``formula``, such as
        "quantile(0.9) / quantile(0.1)". It holds at its own ``stress``, or else at the setting
        ``use_stress``, and may name one ``cause`` or ``sample``.
    distributions : mapping, optional
        Distributions of your own by name, each as a mapping of the arguments of `Distribution`,
        with its formula as text.
    estimators : mapping, optional
        Estimators of a life test, each under a name of your choice, which the setting
        ``estimator`` can then take. An entry has ``method="bayes"``, a ``prior`` for each
        parameter, such as ``{"sigma": {"family": "gamma", "shape": 2, "rate": 1}}``, and optionally
        a ``loss`` ("squared", "linex" or "entropy", the last two with ``c``), the MLE's ``weight``
        in a balanced loss, a ``computation`` ("lindley", "tierney-kadane" or "mcmc") and
        ``effective_draws``. Or else it has a ``function`` of the sample, which returns what
        `analyse` may. Unless ``estimator`` is set, they are all compared with the MLE.
    grid : mapping, optional
        Settings with a list of values each. The cells are all their combinations. Settings that
        vary together go in a list of dicts, under a name of your choice. In an own study the values
        may be objects, and a mapping in place of the list gives each a label.
    fixed : mapping, optional
        Settings with one value.
    exclude : list of mappings, or callable, optional
        Combinations to leave out of the grid, such as ``[{"n": 10, "k": [4, 5]}]``; or a function
        of some settings that is true for those.
    generate : callable or str, optional
        For an own study: ``generate(rng, **settings)`` returns one sample. Its arguments' names are
        the study's settings. Text is read as "module:object".
    analyse : callable, str, or a mapping or list of them, optional
        ``analyse(data)`` returns an estimate, ``(estimate, se)``, ``(estimate, lower, upper)``, a
        dict with any of those and a ``pvalue``, or a dict of such by parameter. Several functions
        are compared on the same samples.
    truth : float, mapping or callable, optional
        The true values that `analyse` estimates, or a function of the settings that gives them.
    vectorised : bool or int, optional
        If set, ``generate(rng, size, ...)`` returns `size` samples along its first axis, and
        `analyse` returns arrays with a value for each. A number is that size; True means 500.
    timeout : float, optional
        The seconds after which a replication of your own functions, or estimator, has failed.
    measures : mapping of str to callable, optional
        Measures of your own, as `summarize` takes them, so that `precision` can name them.
    title : str, optional
        The heading of the study's tables and report.

    Raises
    ------
    InputError
        If the arguments do not make a study. The message names the key and the remedy.

    Notes
    -----
    These are the settings of a life test. Each may stand in `grid` or in `fixed`. Every test needs
    a distribution with its true parameters, its units, and an end: ``tau = inf`` if it has none.

    ``distribution``, and its true parameters
        "weibull", "lognormal" and "loglogistic" have ``alpha`` and ``sigma``, in
        log T = alpha + beta x + sigma Z, where Z is smallest extreme value, normal or logistic.
        "exponential" has ``alpha``, the logarithm of its mean. "generalized-exponential" has
        ``alpha`` and ``lambda``, "linear-exponential" ``a`` and ``b``, and "generalized-logistic"
        ``C``, ``gamma`` and ``theta``. A `Distribution` has its own, as has each entry of the
        catalogue, such as "gamma" or "inverse-weibull" with ``shape`` and ``scale``.
    ``causes``, ``shared``, ``distribution2``
        Competing causes, as a number or as a list or mapping of their distributions; the parameters
        that causes or two samples have in common; the second sample's distribution. The other
        parameters are numbered or named, as in ``alpha_1`` and ``alpha_wear``.
    ``n``, ``allocation``, ``n1``, ``n2``
        The units on test, and each group's share of them or its size.
    ``stresses``, or ``stress_range`` and ``k``
        The levels of stress, as a list or as k equally spaced ones. Ramps have ``rates`` instead.
    ``relationship``, ``beta``, ``use_stress``, ``unit``
        How stress s gives x: "linear", "power" (log s), "arrhenius" (s is a temperature) or
        "inverse-power" (whose slope is ``P``). Then the slope, the stress in use, and the unit of
        temperature: "celsius" (the default), "kelvin" or "fahrenheit". For several stresses,
        ``relationship``, ``use_stress`` and ``stresses`` are mappings by name, and the slopes are
        ``beta_NAME``.
    ``acceleration``, ``stress_on``
        Whether stress acts on "time" or on the "hazard"; or else the parameter that it multiplies
        by exp(beta x). In a partial test the factor on time is ``beta``, and on the hazard ``rho``.
    ``change_times``, ``change_failures``
        When the stress changes, or at which failures; by default in equal steps.
    ``tau``, ``pi``, ``withdrawals``, ``withdrawal_times``, ``rounding``
        Type-I censoring: the end time, which may be infinite, and the proportion or the number of
        survivors that is withdrawn at each change of stress or withdrawal time. A proportion is
        rounded by "round", "floor" or "ceil".
    ``m``, ``scheme``, ``m1``, ``m2``
        Type-II censoring: the failures to wait for, and a list of the units withdrawn at each; or
        "first", "middle" or "last" for the one failure at which they all go; "equal";
        "binomial", with a ``removal_probability``; or text such as "5, 0*14".
    ``min_time``, ``min_failures``, ``withdraw_until``, ``first_failure_of``
        With ``m``, the test ends at max(X at min_failures, min(max(X at m, min_time), tau)).
        Failures after ``withdraw_until`` withdraw no unit. ``first_failure_of`` is a set's size.
    ``inspection_times``, ``one_shot``, ``entry_times``, ``entry_shares``
        The times at which failures are counted, and whether each unit is seen only once; the ages
        at which cohorts come under observation, and their shares.
    ``estimator``, ``fit_distribution``, ``known``, ``solver``
        "mle", "bias-corrected", "mps" (spacings), "ls" or "wls" (least squares), or a name from
        `estimators`; another distribution to fit; the parameters to hold at their true values;
        "newton" or "coordinate".

    Examples
    --------
    >>> import simstudy
    >>> study = simstudy.Study(
    ...     model="step-stress",
    ...     intervals=["wald", "profile"],
    ...     grid={"n": [20, 100], "pi": [0.0, 0.1, 0.2]},
    ...     fixed={"distribution": "weibull", "alpha": 2.0, "beta": -1.0, "sigma": 0.8}
    ...     | {"stresses": [0.1, 0.5, 1.0], "tau": 20},
    ... )
    >>> len(study.cells), study.replications, study.grid["n"]
    (6, 1000, (20, 100))

    A study of your own functions:

    >>> study = simstudy.Study(
    ...     generate=lambda rng, n: rng.normal(size=n),
    ...     analyse=lambda x: (x.mean(), x.std(ddof=1) / len(x) ** 0.5),
    ...     truth=0.0,
    ...     grid={"n": [5, 50]},
    ... )
    >>> study.model, study.intervals
    ('own', ('wald',))
    """

    def __init__(
        self,
        *,
        model: ModelName | None = None,
        seed: int = 1,
        replications: int | None = None,
        precision: Mapping[str, Any] | None = None,
        intervals: Sequence[IntervalName] | None = None,
        resamples: int = 1000,
        level: float | Sequence[float] = 0.95,
        estimands: Mapping[str, Mapping[str, Any]] | None = None,
        distributions: Mapping[str, Mapping[str, Any]] | None = None,
        estimators: Mapping[str, Mapping[str, Any] | Callable[..., object]] | None = None,
        grid: Mapping[str, Any] | None = None,
        fixed: Mapping[str, Any] | None = None,
        generate: _Code | None = None,
        analyse: _Code | Mapping[str, _Code] | Sequence[_Code] | None = None,
        truth: object = None,
        exclude: Sequence[Mapping[str, Any]] | _Code | None = None,
        vectorised: bool | int | None = None,
        timeout: float | None = None,
        measures: Mapping[str, _Code] | None = None,
        title: str | None = None,
        **unknown: Never,  # so that a misspelt key of a spec gets an InputError
    ) -> None:
        for key in {"analyze", "vectorized"} & unknown.keys():
            raise unknown_key(key, _KEYS, "at the top of the spec")
        given = {"generate": generate, "analyse": analyse, "truth": truth}
        model_name = _parse_model(model, given)
        is_own = model_name == OWN
        grid = with_named_levels(grid) if is_own else grid
        written = written_values(grid, fixed, with_tables=not is_own)
        functions = parse_functions(**given) if is_own else {}
        timeout = None if timeout is None else _parse("timeout", timeout)
        block = _parse_block(vectorised, is_own)
        simulator = load_model(
            model_name, **functions, timeout=timeout, vectorised=block or 0
        ).with_user_settings(written, distributions, estimators)
        for key in unknown:
            if key in simulator.settings:
                raise InputError(f"{key} is a setting. Move it under [grid] or [fixed].")
            raise unknown_key(key, _KEYS, "at the top of the spec")

        seed = _parse("seed", seed)
        if replications is None:
            replications = _USUAL_COUNT if precision is None else _USUAL_CAP
        count: int = _parse("replications", replications)
        options = Options(
            _parse_intervals(
                simulator.usual_intervals if intervals is None else intervals, simulator
            ),
            parse_level(level),
            _parse("resamples", resamples),
            parse_estimands({} if estimands is None else estimands, simulator.estimand_keys),
        )
        if (lowest := min(options.levels)) < _LEAST_USUAL_LEVEL:
            _log.warning(
                "level = %g is a confidence level: intervals should cover that often, and tests"
                " reject at %g. For a significance level of %g, give level = %g.",
                *(lowest, 1 - lowest) * 2,
            )
        cells = parse_grid(
            with_estimators({} if grid is None else grid, written, simulator.usual_estimators),
            {} if fixed is None else fixed,
            simulator.settings,
            _KEYS,
        )
        cells = with_exclusions(cells, exclude, simulator.settings)
        own_measures = parse_measures(measures)
        if (total := cells.size * count) > _MOST_IN_ALL:
            raise InputError(
                f"Cells x replications is {total:,}, and the limit is {_MOST_IN_ALL:,}."
                " Lower replications, or split the study."
            )

        simulator = simulator.prepare(cells, options)
        if is_own and intervals is None:
            options = options._replace(intervals=tuple(simulator.intervals))
        if timeout and all(simulator.place(cell) is Place.ANYWHERE for cell in cells):
            raise InputError(
                "timeout is for your own functions, and this study has none. Remove it."
            )
        target = None
        if precision is not None:
            schema = simulator.schema(cells, options)
            target = parse_precision(
                precision,
                count,
                schema.labels_in_use("parameter"),
                options.intervals,
                users_measures({name: each.target for name, each in own_measures.items()}),
            )
            refuse_unmeasurable(target, schema, cells)
        self._parsed = ParsedStudy(
            model_name,
            functions,
            seed,
            count,
            target,
            options,
            cells,
            simulator.distributions,
            simulator.estimators,
            simulator,
            title=None if title is None else _parse("title", title),
            timeout=timeout,
            vectorised=block,
            measures=own_measures,
        )

    @property
    def model(self) -> str:
        """The name of the model, which is "own" for your own functions."""
        return self._parsed.model_name

    @property
    def seed(self) -> int:
        """The number from which, with a cell's settings, each replication's stream is derived."""
        return self._parsed.seed

    @property
    def replications(self) -> int:
        """How many each cell has; with a `precision`, the most that it may have."""
        return self._parsed.replications

    @property
    def precision(self) -> Mapping[str, Any] | None:
        """The Monte Carlo errors at which a cell stops, or None if the count is fixed."""
        precision = self._parsed.precision
        return None if precision is None else _read_only(precision.to_table())

    @property
    def intervals(self) -> tuple[str, ...]:
        """The names of the interval methods."""
        return self._parsed.options.intervals

    @property
    def level(self) -> float | tuple[float, ...]:
        """The confidence level, or several in rising order."""
        return self._parsed.options.level

    @property
    def resamples(self) -> int:
        """How many bootstrap resamples a replication has, if any method needs them."""
        return self._parsed.options.resamples

    @property
    def estimands(self) -> Mapping[str, Mapping[str, Any]]:
        """The table of each estimand, by its name."""
        return _read_only(self._parsed.options.estimands)

    @property
    def distributions(self) -> Mapping[str, Mapping[str, Any]]:
        """The table of each distribution that the study defines by the text of a formula."""
        return _read_only(self._parsed.distributions)

    @property
    def estimators(self) -> Mapping[str, Mapping[str, Any]]:
        """The table of each estimator that the study defines."""
        return _read_only(self._parsed.estimators)

    @property
    def grid(self) -> Mapping[str, tuple[Any, ...]]:
        """The values of each setting, or group of settings, that varies."""
        return _read_only(self._parsed.grid.to_spec()["grid"])

    @property
    def fixed(self) -> Mapping[str, Any]:
        """The settings that all cells share."""
        return _read_only(self._parsed.grid.fixed)

    @property
    def measures(self) -> Mapping[str, Callable[..., object]]:
        """Your own measures by name, as `summarize` takes them."""
        return MappingProxyType(self._parsed.measure_functions)

    @property
    def cells(self) -> Sequence[Cell]:
        """The settings of each cell as a dict, with the grid's last factor changing fastest."""
        return _Cells(self._parsed.grid)

    @property
    def parsed(self) -> ParsedStudy:
        """The typed form on which simstudy itself works. Its fields may change in any release."""
        return self._parsed

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str], **changes: Any) -> Self:
        """Read a study from a spec file.

        Parameters
        ----------
        path : str or path-like
            A TOML file, whose keys are the arguments of `Study`. Code that it names as
            "module:object" is looked for beside it first.
        **changes
            Top-level keys that replace the file's.

        Returns
        -------
        Study

        Raises
        ------
        InputError
            If the file cannot be read, or does not make a study.

        Examples
        --------
        >>> import simstudy
        >>> study = simstudy.Study(
        ...     model="single-sample",
        ...     replications=200,
        ...     grid={"n": [10, 40]},
        ...     fixed={"distribution": "weibull", "alpha": 0.0, "sigma": 0.5, "tau": 1.5},
        ... )
        >>> _ = study.to_toml("spec.toml")
        >>> simstudy.Study.from_toml("spec.toml", seed=2).seed
        2
        """
        spec = read_toml(Path(path)) | changes
        try:
            if "self" in spec:
                raise unknown_key("self", _KEYS, "at the top of the spec")
            with looking_in(Path(path).parent):
                return cls(**spec)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def to_toml(self, path: str | os.PathLike[str] | None = None) -> str:
        """The study as a TOML spec, with its defaults filled in.

        Parameters
        ----------
        path : str or path-like, optional
            A file to write it to as well.

        Returns
        -------
        str

        Raises
        ------
        InputError
            If the study has a function or object that cannot be imported, since a spec names those
            as "module:object"; or if the file cannot be written.

        Examples
        --------
        >>> import simstudy
        >>> study = simstudy.Study(
        ...     model="single-sample",
        ...     replications=200,
        ...     grid={"n": [10, 40]},
        ...     fixed={"distribution": "weibull", "alpha": 0.0, "sigma": 0.5, "tau": 1.5},
        ... )
        >>> study.to_toml().splitlines()[:3]
        ['model = "single-sample"', 'seed = 1', 'replications = 200']
        """
        spec = {key: value for key, value in self.to_dict().items() if value != {}}
        if self.model == OWN:
            del spec["resamples"]
        text = tomli_w.dumps(with_references(spec))
        if path is not None:
            try:
                Path(path).write_text(text, encoding="utf-8")
            except OSError as error:
                raise InputError(f"Cannot write {path}: {error.strerror}.") from None
        return text

    def to_dict(self) -> dict[str, Any]:
        """The arguments that make this study, with defaults filled in and names spelled one way.

        Returns
        -------
        dict
            A new one at each call. Change it and pass it to `Study` for a variant of the study.

        Examples
        --------
        >>> import simstudy
        >>> study = simstudy.Study(
        ...     model="single-sample",
        ...     replications=200,
        ...     grid={"n": [10, 40]},
        ...     fixed={"distribution": "weibull", "alpha": 0.0, "sigma": 0.5, "tau": 1.5},
        ... )
        >>> simstudy.Study(**study.to_dict()) == study
        True
        """
        return self._parsed.to_dict()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Study) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return spec_text(self._parsed)

    def _repr_html_(self) -> str:
        return spec_html(self._parsed)


class _Cells(Sequence[Cell]):
    """A view of a grid, which may be too large to list."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def __len__(self) -> int:
        return self._grid.size

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self._grid[i] for i in chosen]
        return self._grid[chosen]

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'cell')}>"


def _read_only(table: Mapping[str, Any]) -> Mapping[str, Any]:
    def frozen(value: object) -> object:
        if isinstance(value, Mapping):
            return _read_only(value)
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    return MappingProxyType({key: frozen(value) for key, value in table.items()})


def _parse(key: str, value: object) -> Any:
    return TOP_LEVEL[key].parse(key, value)


def _parse_model(model: object, functions: Mapping[str, Any]) -> str:
    given = [key for key, value in functions.items() if value is not None]
    if is_reference(model):
        raise InputError(
            f"model = {show(model)}: for your own study, leave out model, and name its functions"
            ' as generate = "module:object" and analyse = "module:object".'
        )
    name: str = (OWN if given else "step-stress") if model is None else _parse("model", model)
    if given and name != OWN:
        raise InputError(f"{given[0]} is for an own study. Remove it, or remove model.")
    return name


def _parse_block(vectorised: object, is_own: bool) -> int | None:
    if vectorised is None or vectorised is False:
        return None
    if not is_own:
        raise InputError("vectorised is for an own study. Remove it.")
    return _USUAL_BLOCK if vectorised is True else int(_parse("vectorised", vectorised))


def parse_level(level: object) -> float | tuple[float, ...]:
    parsed = _parse("level", level)
    levels = tuple(sorted(parsed)) if isinstance(parsed, tuple) else (parsed,)
    return levels if len(levels) > 1 else levels[0]


def _parse_intervals(intervals: object, model: Model) -> tuple[str, ...]:
    method = choice(model.intervals)
    names = [method.parse("intervals", name) for name in listed(intervals)]
    if len(set(names)) < len(names):
        raise InputError(f"intervals = {show(intervals)} repeats a method. List each once.")
    return tuple(names)
