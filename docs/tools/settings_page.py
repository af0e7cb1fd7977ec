"""Write docs/reference/settings.md from the registries. A test fails if it is out of date."""

from pathlib import Path

from simstudy.lifetest import censoring, designs, model_settings, stresses
from simstudy.lifetest.distributions import DISTRIBUTIONS
from simstudy.lifetest.distributions.catalogue import CATALOGUE
from simstudy.lifetest.families import DistributionSetting, Families, family_of
from simstudy.lifetest.settings import PARAMETERS, SETTINGS
from simstudy.settings import show
from simstudy.study.spec import TOP_LEVEL

PAGE = Path(__file__).parents[1] / "reference" / "settings.md"
_OPENING = """<!-- Written by `make settings`. To change it, edit the settings in the source. -->

# Settings

These are all the settings of a life test, as simstudy itself checks them. Each may stand under
`[grid]` or `[fixed]` in a [spec](spec.md). Every test needs a distribution with its true
parameters, a number of units, and an end, which is `tau = inf` if all units run until they fail.
With several groups of units, a setting of censoring may also be a list with an entry for each.
"""


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def names(items):
    return ", ".join(f"`{name}`" for name in items)


def settings_table(settings):
    rows = []
    for name, setting in settings.items():
        values = setting.expected[0].upper() + setting.expected[1:]
        if isinstance(setting, DistributionSetting):
            values = "A [built-in distribution](#true-parameters), or one of your own"
        elif name == "estimator":
            values += ", or a name under `[estimators]`"
        default = "" if setting.default in (None, "", ()) else f"`{show(setting.default)}`"
        rows.append([f"`{name}`", setting.meaning, values.replace("*", r"\*"), default])
    return table(["Setting", "Meaning", "Values", "Default"], rows)


def sections():
    of_model = model_settings.settings_for(Families())
    listed = of_model | designs.SETTINGS | stresses.SETTINGS | censoring.SETTINGS | PARAMETERS
    of_fit = {name: setting for name, setting in SETTINGS.items() if name not in listed}
    of_analysis = names(name for name, setting in SETTINGS.items() if not setting.affects_data)
    yield "Lives", "See [distributions](distributions.md).", settings_table(of_model)
    yield (
        "Units and stresses",
        "See [life tests](life-tests.md#plans).",
        settings_table(designs.SETTINGS),
    )
    yield (
        "The effect of stress",
        "See [life tests](life-tests.md#stress).",
        settings_table(stresses.SETTINGS),
    )
    yield "Censoring", "See [censoring](censoring.md).", settings_table(censoring.SETTINGS)
    yield (
        "The fit",
        f"Cells see the same samples if they differ only in these:\n{of_analysis}.",
        settings_table(of_fit),
    )
    yield (
        "True parameters",
        "Each parameter is a setting, which gives its true value. A test with stress also has\n"
        "[a slope or a factor](life-tests.md#plans). That is `beta`, except that it is `P`\n"
        "under `inverse-power`, and `rho` in a partial test whose stress acts on the hazard.",
        table(
            ["`distribution`", "Its parameters"],
            ([f"`{name}`", names(family_of(name).names)] for name in [*DISTRIBUTIONS, *CATALOGUE]),
        ),
    )
    yield (
        "Settings that only some models take",
        "Any setting that is in no row here goes with every `model`.",
        table(
            ["`model`", "Takes"],
            ([f"`{name}`", names(kind.settings)] for name, kind in designs.DESIGNS.items()),
        ),
    )
    yield (
        "Keys for the whole study",
        "These stand at the top of a spec, and cannot vary. [The spec](spec.md) has their\n"
        "defaults, and the keys that take lists or tables.",
        table(
            ["Key", "Meaning", "Must be"],
            ([f"`{name}`", each.meaning, each.expected] for name, each in TOP_LEVEL.items()),
        ),
    )


def text():
    parts = (f"## {heading}\n\n{remark}\n\n{rows}" for heading, remark, rows in sections())
    return "\n".join([_OPENING, *parts])


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
