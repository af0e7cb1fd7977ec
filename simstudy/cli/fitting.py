"""The command that fits real data."""

import json
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from simstudy.cli.options import FORMAT, TextOrJson, for_each_stress, named_values, number_in
from simstudy.errors import InputError


def _option(metavar: str, text: str, panel: str | None = None) -> Any:
    return Option(help=text, metavar=metavar, rich_help_panel=panel)


_RESULTS, _FILES = "Predictions and intervals", "Reading files"


def fit(
    data: Annotated[
        Path, Argument(help="CSV, TSV or xlsx: time, event, count, stress.", metavar="DATA")
    ],
    steps: Annotated[Path | None, _option("FILE", "For step-stress: start, end, stress.")] = None,
    distribution: Annotated[
        list[str] | None, _option("D", "One, or several to rank; by default four are ranked.")
    ] = None,
    relationship: Annotated[
        list[str] | None,
        _option(
            "R",
            "linear (default), power, arrhenius, inverse-power or none. For several stresses,"
            " repeat it as COLUMN=R.",
        ),
    ] = None,
    known: Annotated[
        list[str] | None, _option("NAME=X", "Hold a parameter, as in beta=0.7 or shape=2.")
    ] = None,
    shared: Annotated[
        list[str] | None, _option("NAME", "A parameter that all causes have in common.")
    ] = None,
    acceleration: Annotated[
        str | None, _option("A", "time or hazard, for a partially accelerated test.")
    ] = None,
    estimator: Annotated[
        str,
        _option(
            "E", "mle, bias-corrected, mps, ls, wls, module:function, or a TOML file with a prior."
        ),
    ] = "mle",
    style: Annotated[TextOrJson, FORMAT] = TextOrJson.text,
    use_stress: Annotated[
        list[str] | None,
        _option(
            "X", "Predict life at this stress. For several, repeat it as COLUMN=X.", panel=_RESULTS
        ),
    ] = None,
    quantiles: Annotated[
        list[str] | None, _option("P,...", "By default 0.1,0.5.", panel=_RESULTS)
    ] = None,
    times: Annotated[
        list[str] | None, _option("T,...", "Predict reliability at these.", panel=_RESULTS)
    ] = None,
    intervals: Annotated[
        list[str] | None, _option("M,...", "By default all that apply.", panel=_RESULTS)
    ] = None,
    level: Annotated[float, _option("L", "Of the intervals.", panel=_RESULTS)] = 0.95,
    one_sided: Annotated[
        str | None, _option("SIDE", "Give only the lower or the upper bound.", panel=_RESULTS)
    ] = None,
    censoring: Annotated[
        list[str] | None,
        _option(
            "KEY=VALUE",
            "A spec's setting, such as m=10, in place of the inferred plan.",
            panel=_RESULTS,
        ),
    ] = None,
    resamples: Annotated[int, _option("B", "For the bootstrap.", panel=_RESULTS)] = 1000,
    seed: Annotated[int, _option("S", "For the bootstrap or the posterior.", panel=_RESULTS)] = 1,
    plot: Annotated[
        Path | None, _option("FILE", "Draw the plots, as PNG, PDF or SVG.", panel=_RESULTS)
    ] = None,
    report: Annotated[
        Path | None,
        _option("FILE", "Write the fit and its plots as one HTML page.", panel=_RESULTS),
    ] = None,
    column: Annotated[
        list[str] | None, _option("ROLE=NAME", "Name a column, as in time=Hours.", panel=_FILES)
    ] = None,
    failed: Annotated[
        str | None, _option("CODE", "The event column's code for a failure.", panel=_FILES)
    ] = None,
    unit: Annotated[
        str | None, _option("U", "Of temperatures: celsius, kelvin or fahrenheit.", panel=_FILES)
    ] = None,
    ignore: Annotated[
        list[str] | None, _option("NAME", "Leave out this column.", panel=_FILES)
    ] = None,
    layout: Annotated[
        str | None,
        _option("L", "units, readouts, cumulative, new-failures, one-shot or wide.", panel=_FILES),
    ] = None,
    date_order: Annotated[
        str | None, _option("O", "Of day, month and year: dmy, mdy or ymd.", panel=_FILES)
    ] = None,
    sheet: Annotated[
        str | None, _option("NAME", "The data's sheet in a workbook.", panel=_FILES)
    ] = None,
    decimal: Annotated[
        str | None, _option("MARK", "The decimal mark, if the file is unclear.", panel=_FILES)
    ] = None,
    encoding: Annotated[
        str | None, _option("NAME", "A code page, such as cp1251.", panel=_FILES)
    ] = None,
) -> None:
    """Fit a life test's data, and predict life at the use stress."""
    from simstudy.fitting import estimation
    from simstudy.fitting.result import Fit

    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot {plot}: end its name in .png, .pdf or .svg.")
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report {report}: end its name in .html.")
    fit: Callable[..., Fit] = estimation.fit  # which checks the names that it is given
    fitted = fit(
        data,
        steps,
        distribution=_listed(distribution),
        relationship=for_each_stress("--relationship", relationship, str),
        known={
            name: number_in("--known", value)
            for name, value in named_values("--known", known, "beta=0.7").items()
        },
        shared=_listed(shared) or (),
        acceleration=acceleration,
        estimator=_estimator(estimator),
        use_stress=for_each_stress(
            "--use-stress", use_stress, lambda text: number_in("--use-stress", text)
        ),
        unit=unit,
        quantiles=_numbers("--quantiles", quantiles),
        times=_numbers("--times", times) or (),
        intervals=_listed(intervals),
        level=level,
        one_sided=one_sided,
        censoring=_settings(censoring),
        resamples=resamples,
        seed=seed,
        columns=dict(map(_pair, column or ())),
        failed=failed,
        ignore=ignore or (),
        layout=layout,
        date_order=date_order,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    print(json.dumps(fitted.to_dict(), indent=2) if style is TextOrJson.json else fitted)
    if report:
        fitted.report(report)
    if plot:
        try:
            plot.parent.mkdir(parents=True, exist_ok=True)
            fitted.plot().savefig(plot, dpi=150)
        except OSError as error:
            raise InputError(f"Cannot write {plot}: {error.strerror}.") from None


def _settings(given: list[str] | None) -> dict[str, object] | None:
    """Each value is written as in a spec, though text needs no quotes."""
    settings = {}
    for name, text in named_values("--censoring", given, "m=10").items():
        try:
            settings[name] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            settings[name] = text
    return settings or None


def _estimator(given: str) -> object:
    """A file has the keys of one entry under a spec's [estimators]."""
    from simstudy.fitting.estimators import Choice
    from simstudy.study.importing import looking_in
    from simstudy.textfiles import read_toml

    is_file = given.lower().endswith(".toml")
    with looking_in(Path(given).parent if is_file else Path.cwd()):
        return Choice.parse(read_toml(Path(given)) if is_file else given).table


def _listed(given: list[str] | None) -> list[str] | None:
    """An option may be repeated, or hold a list."""
    return [item.strip() for text in given for item in text.split(",")] if given else None


def _numbers(option: str, given: list[str] | None) -> list[float] | None:
    items = _listed(given) or []
    try:
        return [float(item) for item in items] or None
    except ValueError:
        raise InputError(f"{option} {','.join(items)}: write numbers, as in 0.1,0.5.") from None


def _pair(text: str) -> tuple[str, str]:
    role, _, name = (part.strip() for part in text.partition("="))
    if not name:
        raise InputError(f"--column {text}: write it as ROLE=NAME, such as time=Hours.")
    return role.lower(), name
