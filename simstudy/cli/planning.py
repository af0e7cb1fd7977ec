"""The command that plans a test."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simstudy.cli.options import FORMAT, TextOrJson, for_each_stress, number_in
from simstudy.errors import InputError


def plan(
    spec: Annotated[
        Path, Argument(help="Its true parameters are the planning values.", metavar="SPEC")
    ],
    criterion: Annotated[str, Option(help="What to minimise.", metavar="D|A|quantile")] = "D",
    vary: Annotated[
        list[str] | None,
        Option(
            help="change_times, allocation, tau, lowest_stress or none; may be repeated."
            " By default, whichever of the first two the model has.",
            metavar="NAME",
        ),
    ] = None,
    use_stress: Annotated[
        list[str] | None,
        Option(
            help="The stress in use; by default the spec's. For several stresses, repeat it"
            " as NAME=X.",
            metavar="X",
        ),
    ] = None,
    probability: Annotated[
        float | None, Option(help="Which quantile; by default the spec's, or 0.1.", metavar="P")
    ] = None,
    min_stress: Annotated[
        float | None, Option(help="Limits lowest_stress; by default the use stress.", metavar="X")
    ] = None,
    max_tau: Annotated[
        float | None, Option(help="Limits tau; by default the spec's.", metavar="T")
    ] = None,
    min_estimable: Annotated[
        float | None, Option(help="A floor on the chance of failures at two stresses.", metavar="P")
    ] = None,
    target_se: Annotated[
        list[str] | None,
        Option(
            help="Find the n that gives this standard error; may be repeated.", metavar="NAME=SE"
        ),
    ] = None,
    compromise: Annotated[
        bool,
        Option(
            "--compromise", help="Plan three constant stresses, with a share at the middle one."
        ),
    ] = False,
    middle_share: Annotated[
        float | None, Option(help="That share of the units; by default 0.2.", metavar="P")
    ] = None,
    unit: Annotated[
        str | None, Option(help="Of temperatures: celsius, kelvin or fahrenheit.", metavar="U")
    ] = None,
    confirm: Annotated[
        int | None, Option(help="Simulate each plan this many times.", metavar="R", min=2)
    ] = None,
    plot: Annotated[
        Path | None, Option(help="Draw the criterion in a PNG, SVG or PDF file.", metavar="FILE")
    ] = None,
    style: Annotated[TextOrJson, FORMAT] = TextOrJson.text,
) -> None:
    """Find the best test plan for each cell of a spec."""
    from simstudy.planning import output, planner
    from simstudy.planning.results import OptimalPlan

    if plot and (plot.suffix.lower() not in (".png", ".svg", ".pdf") or plot.is_dir()):
        raise InputError(f"--plot {plot}: name a file that ends in .png, .svg or .pdf.")
    names = [name for listed in vary or () for name in listed.split(",")]
    plan: Callable[..., list[OptimalPlan]] = planner.plan  # which checks the names that it is given
    plans = plan(
        spec,
        criterion=criterion,
        vary=[] if names == ["none"] else names or None,
        use_stress=for_each_stress("--use-stress", use_stress, partial(number_in, "--use-stress")),
        probability=probability,
        min_stress=min_stress,
        max_tau=max_tau,
        min_estimable=min_estimable,
        compromise=compromise if middle_share is None else middle_share,
        unit=unit,
        target_se=dict(map(_target, target_se or ())),
    )
    tables = [None if confirm is None else each.confirm(confirm) for each in plans]
    if style is TextOrJson.json:
        print(output.as_json(plans, tables))
    else:
        print("\n\n".join(map(output.text, plans, tables)))
    if plot:
        figure = output.figure_of(plans)
        try:
            plot.parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(plot)
        except OSError as error:
            raise InputError(f"Cannot write {plot}: {error.strerror}. Choose another.") from None


def _target(text: str) -> tuple[str, float]:
    name, _, error = text.rpartition("=")
    try:
        if name.strip():
            return name.strip(), float(error)
    except ValueError:
        pass
    raise InputError(f"--target-se {text}: write it as NAME=SE, such as beta=0.2.")
