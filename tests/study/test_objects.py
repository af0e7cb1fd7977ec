"""A user's object as the value of a setting."""

import os
import pickle
import subprocess
import sys

import pytest
import studies

from simstudy import InputError, Study
from simstudy.lifetest.settings import SETTINGS
from simstudy.study.fingerprint import fingerprint
from simstudy.study.importing import looking_in
from simstudy.study.objects import (
    UserObject,
    code_of,
    name_of,
    restored,
    with_labels,
    with_references,
)
from simstudy.study.shipping import copied, dumps

CODE = """
import dataclasses, functools, types
import numpy as np, pandas as pd
from scipy import stats

SHIFT = 1.5
NAMES = {"a", "b", "c", "d"}
TABLE = pd.DataFrame({"x": np.arange(3.0), "name": ["p", "q", "r"]})
NOISE = stats.norm(0, 2)

@dataclasses.dataclass
class Scale:
    factor: float
    def apply(self, x):
        return self.factor * x

@functools.cache
def helper(x):
    return x + SHIFT if x < 100 else helper(x - 100)

def make(power):
    scale = Scale(7)
    def density(x, offset=0.25):
        total = sum(helper(x) for name in NAMES if name in {"a", "b", "z"})
        extra = TABLE.x.sum() + NOISE.std()
        return scale.apply(total) ** power + np.round(offset, decimals=4) + extra
    return density

law = types.SimpleNamespace(name="mine", density=make(2))
"""


def named_law(value):
    return UserObject.given("law", value, name_of)


def law_of(code):
    scope = {"__name__": "__main__"}
    exec(code, scope)
    return scope["law"]


@pytest.mark.parametrize(
    "edit",
    [
        ("1.5", "1.6"),
        ("x + SHIFT", "x - SHIFT"),
        ("make(2)", "make(3)"),
        ("0.25", "0.5"),
        ("Scale(7)", "Scale(8)"),
        ("self.factor * x", "self.factor / x"),
        ("arange(3.0)", "arange(1.0, 4.0)"),
        ("norm(0, 2)", "norm(0, 3)"),
        ("stats.norm", "stats.logistic"),
        ("np.round", "np.around"),
        ("decimals=4", "out=4"),
        ('"z"', '"c"'),
    ],
)
def test_an_edit_changes_the_fingerprint(edit):
    assert fingerprint(law_of(CODE.replace(*edit))) != fingerprint(law_of(CODE))


@pytest.mark.parametrize(
    ("plain", "moved"),
    [
        ("return rng.normal(a, b)", "return rng.normal(\n        a,\n        b,\n    )"),
        ("c = a; return c + b", "c = a\n    return c + b"),
        ("c, d = a(); return c", "(\n        c,\n        d,\n    ) = a(); return c"),
        ("class A: pass\n    return A", "# why\n    class A: pass\n    return A"),
    ],
)
def test_line_breaks_leave_the_fingerprint_alone(plain, moved):
    first, second = (law_of(f"def law(rng, a, b):\n    {body}") for body in (plain, moved))
    assert fingerprint(first) == fingerprint(second)
    if sys.version_info < (3, 13):
        assert fingerprint(second) == fingerprint(second, as_first_released=True)


def test_the_order_of_two_variables_changes_the_fingerprint():
    first, second = (law_of(f"def law(a, b):\n    return {body}") for body in ("a - b", "b - a"))
    assert fingerprint(first) != fingerprint(second)


def test_layout_and_use_leave_the_fingerprint_alone():
    moved = "\n\n# a comment\nUNUSED = 3\n" + CODE.replace(
        "        total = sum(", '        """Words."""\n\n        total = sum(  # why\n'
    )
    law = law_of(moved)
    law.density(1.0)
    assert fingerprint(law) == fingerprint(law_of(CODE))


def test_another_process_finds_the_same_fingerprint_and_needs_no_module(tmp_path):
    (tmp_path / "laws.py").write_text(CODE)
    with looking_in(tmp_path):
        law = named_law("laws:law")
    script = (
        "import pickle, sys; from simstudy.fingerprint import fingerprint\n"
        "print(pickle.load(sys.stdin.buffer).target.density(1.0))\n"
        f"sys.path.append({str(tmp_path)!r}); import laws; print(fingerprint(laws.law))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script], input=dumps(law), env=os.environ | {"PYTHONHASHSEED": "5"}
    )
    assert printed.decode().split() == [str(35.0**2 + 0.25 + 3 + 2), law.digest]


def test_a_copy_leaves_the_users_class_alone():
    scope = {"__name__": "__main__"}
    exec("SIZE = 1\nclass Box:\n    def size(self): return SIZE", scope)
    copy = copied(scope["Box"]())
    scope["SIZE"] = 2
    assert (copy.size(), scope["Box"]().size()) == (1, 2)


def test_an_object_is_its_label_until_its_code_differs():
    law, edited = (named_law(law_of(c)) for c in (CODE, CODE.replace("1.5", "2")))
    assert law == "mine" == edited
    assert len({law, edited, pickle.loads(dumps(law))}) == 2
    with pytest.raises(InputError, match="top level of a module"):
        with_references({"fixed": {"law": law}})


def test_a_reference_follows_its_folder_and_its_file(tmp_path):
    found = []
    for folder, shift in [("a", "1.5"), ("b", "2.5"), ("b", "3.5")]:
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "laws.py").write_text(CODE.replace("1.5", shift))
        with looking_in(tmp_path / folder):
            found.append(named_law("laws:law"))
    assert len(set(found)) == 3
    spec = {"grid": {"law": ["weibull", named_law(found[-1].target)]}}
    written = {"grid": {"law": ["weibull", "laws:law"]}}
    assert with_references(spec) == restored(with_labels(spec), code_of(spec)) == written


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("absent:law", "there is no module absent"),
        ("broken:law", r"ZeroDivisionError.*broken.py, line 2"),
        ("math:law", "defines no law"),
        ("math:pi", "it must be one of"),
    ],
)
def test_a_bad_reference_is_explained(tmp_path, reference, message):
    (tmp_path / "broken.py").write_text("\n1 / 0")
    with looking_in(tmp_path), pytest.raises(InputError, match=message):
        SETTINGS["distribution"].parse("distribution", reference)


def test_a_study_round_trips_to_toml(tmp_path):
    study = studies.study(
        {"design": [{"n": 20, "k": 2}, {"n": 30, "k": 3}], "tau": [20, 40.5]},
        level=[0.9, 0.99],
        estimands={'B "10"': {"function": "quantile", "probability": 0.1, "stress": 0.0}},
    )
    assert study.to_toml(tmp_path / "spec.toml") == (tmp_path / "spec.toml").read_text()
    copy = Study.from_toml(tmp_path / "spec.toml")
    assert copy == study
    assert list(copy.parsed.grid) == list(study.parsed.grid)
