"""A public name's docstring is enough by itself, and its example runs."""

import doctest
import inspect
import re
from typing import get_args

import matplotlib.pyplot as plt
import pytest

import simstudy
from simstudy import choices
from simstudy.execution.replaying import Replay
from simstudy.fitting.result import Fit
from simstudy.inference.intervals import METHODS
from simstudy.lifetest.designs import DESIGNS
from simstudy.lifetest.distributions import DISTRIBUTIONS
from simstudy.lifetest.distributions.catalogue import CATALOGUE
from simstudy.lifetest.relationships import RELATIONSHIPS
from simstudy.lifetest.settings import SETTINGS
from simstudy.lifetest.stresses import ACCELERATIONS
from simstudy.planning.assessment import Assessment
from simstudy.planning.results import OptimalPlan

RETURNED = {each.__name__: each for each in (Assessment, Fit, OptimalPlan, Replay)}


def public_objects():
    found = {name: getattr(simstudy, name) for name in simstudy.__all__} | RETURNED
    found |= {f"plots.{name}": getattr(simstudy.plots, name) for name in simstudy.plots.__all__}
    found = {name: each for name, each in found.items() if callable(each)}
    for name, owner in list(found.items()):
        for attribute in vars(owner) if inspect.isclass(owner) else ():
            if not attribute.startswith("_") and inspect.isroutine(getattr(owner, attribute)):
                found[f"{name}.{attribute}"] = getattr(owner, attribute)
    return found


PUBLIC = public_objects()


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_and_result_is_described(name):
    target = PUBLIC[name]
    text = inspect.getdoc(target)
    assert "Examples\n--------\n>>> " in text
    assert "docs/" not in text, "a wheel does not ship the manual"
    if inspect.isclass(target) and issubclass(target, Exception):
        return
    entries = re.findall(r"^\*{0,2}([\w, ]+?)(?: : .*)?$", text, re.M)
    described = {each for entry in entries for each in entry.split(", ")}
    arguments = {each for each in inspect.signature(target).parameters if not each.startswith("_")}
    assert arguments - {"self", "unknown"} - described == set()
    assert inspect.isclass(target) or "Returns\n-------" in text


def test_the_docstring_of_a_study_names_every_setting():
    assert [name for name in SETTINGS if f"``{name}``" not in simstudy.Study.__doc__] == []


def test_the_literal_types_list_what_is_registered():
    assert set(get_args(choices.ModelName)) == {*DESIGNS, "own"}
    assert set(get_args(choices.DistributionName)) == {*DISTRIBUTIONS, *CATALOGUE}
    assert set(get_args(choices.RelationshipName)) == {*RELATIONSHIPS, "none"}
    assert set(get_args(choices.Acceleration)) == set(ACCELERATIONS)
    assert set(get_args(choices.IntervalName)) == set(METHODS)


@pytest.mark.examples
@pytest.mark.parametrize("name", ["simstudy", *PUBLIC])
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, report = inspect.getdoc(PUBLIC.get(name, simstudy)), []
    examples = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    outcome = doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
    plt.close("all")
    assert outcome.attempted > 0
    assert outcome.failed == 0, "".join(report)
