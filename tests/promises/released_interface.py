"""The names on which a program can rely: functions, arguments, flags and the keys of a spec."""

import inspect

import typer

import simstudy
from simstudy.cli import app
from simstudy.fitting.result import Fit
from simstudy.lifetest.model import LifeTestModel
from simstudy.planning.results import OptimalPlan
from simstudy.study.spec import TOP_LEVEL


def interface():
    """A list of entries, none of which may ever go."""
    entries = []
    for name, function in _functions():
        entries.append(name)
        for place, each in enumerate(inspect.signature(function).parameters.values()):
            default = "" if each.default is each.empty else f" = {each.default!r}"
            position = "" if each.kind >= each.VAR_POSITIONAL else f" at {place}"
            entries.append(f"{name}: {each.name}{default}{position}")
            if default:  # an argument that had to be given may gain a default
                entries.append(f"{name}: {each.name}{position}")
    for name, command in typer.main.get_command(app).commands.items():
        entries += [f"simstudy {name} {flag}" for each in command.params for flag in each.opts]
    model = LifeTestModel("step-stress")
    entries += [f"spec: {key}" for key in TOP_LEVEL]
    entries += [f"setting: {key} = {each.default!r}" for key, each in model.settings.items()]
    entries += [f"estimand: {key}" for key in model.estimand_keys]
    return entries + [f"interval: {method}" for method in model.intervals]


def _functions():
    public = {name: getattr(simstudy, name) for name in simstudy.__all__}
    public |= {f"plots.{name}": getattr(simstudy.plots, name) for name in simstudy.plots.__all__}
    for name, value in (public | {"Fit": Fit, "OptimalPlan": OptimalPlan}).items():
        if inspect.isfunction(value):
            yield name, value
        elif inspect.isclass(value) and not issubclass(value, Exception):
            if name in public:
                yield name, value
            for method, function in inspect.getmembers(value, inspect.isroutine):
                if not method.startswith("_"):
                    yield f"{name}.{method}", function
