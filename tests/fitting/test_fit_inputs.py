import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from small_tests import CONSTANT, STEPPED, STEPS, quick

from simstudy import InputError


def _events(failed, censored):
    return CONSTANT.assign(event=CONSTANT["event"].map({1: failed, 0: censored}))


def _changed(frame, row, **cells):
    frame = frame.astype(object)
    frame.loc[row, list(cells)] = list(cells.values())
    return frame


def _same(fitted, other):
    assert fitted.estimate.to_dict() == other.estimate.to_dict()
    assert fitted.loglik == other.loglik


FORMS = {
    "letters": _events("F", "s"),
    "words": _events("Failed", " suspended "),
    "censored": _events("failed", "CENSORED"),
    "booleans": _events(True, False),
    "initials": _events("T", "F"),
    "inverted": _events(0, 1).rename(columns={"event": "Censored"}),
    "no count": CONSTANT.loc[CONSTANT.index.repeat(CONSTANT["count"])].drop(columns="count"),
    "shuffled": CONSTANT.sample(frac=1, random_state=1).iloc[:, ::-1],
    "headers": CONSTANT.set_axis([" TIME [h]", "Status", "Qty", "Temperature (°C)"], axis=1),
    "empty rows": CONSTANT.reindex([0, -1, *range(1, 10), -2]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_fit(form, tmp_path):
    frame, clean = FORMS[form], quick(CONSTANT)
    frame.to_csv(tmp_path / "a.csv", index=False, sep=";", decimal=",", encoding="cp1252")
    frame.to_csv(tmp_path / "a.tsv", index=False, sep="\t", encoding="utf-16")
    frame.to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    for source in (frame, *tmp_path.iterdir()):
        _same(quick(source), clean)


def test_columns_can_be_named():
    renamed = CONSTANT.set_axis(["Dauer", "Ausfall", "Anzahl", "time"], axis=1)
    columns = dict(zip(CONSTANT, ["dauer", "Ausfall", "Anzahl", "time"], strict=True))
    _same(quick(renamed, columns=columns), quick(CONSTANT))
    steps = STEPS.set_axis(["a", "b", "kV"], axis=1)
    _same(quick(STEPPED, steps, columns={"end": "b", "stress": "kV"}), quick(STEPPED, STEPS))


def test_a_frame_may_carry_its_steps():
    data = STEPPED.copy()
    data.attrs["steps"] = STEPS.to_dict("list")
    _same(quick(data), quick(STEPPED, STEPS))


def test_data_and_steps_may_share_a_workbook(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "test.xlsx") as book:
        STEPS.to_excel(book, sheet_name="steps", index=False)
        STEPPED.to_excel(book, sheet_name="data", index=False)
    _same(quick(path, path), quick(STEPPED, STEPS))


def test_whatever_is_not_used_is_noted():
    idle = pd.DataFrame([(0, 0, 3, 60), (5, 1, 0, 120)], [20, 21], CONSTANT.columns)
    fitted = quick(pd.concat([CONSTANT, idle]).assign(operator="me"))
    _same(fitted, quick(CONSTANT))
    assert '["operator"] are not used' in fitted.notes[0]
    assert "Rows [20, 21]" in fitted.notes[1]


def test_celsius_may_be_named():
    named = CONSTANT.rename(columns={"stress": "Temp (°C)"})
    _same(quick(named, **ARRHENIUS), quick(CONSTANT, **ARRHENIUS))


def test_too_few_resamples_are_noted():
    assert "needs at least 39" in " ".join(quick(CONSTANT, intervals="bca", resamples=20).notes)


ARRHENIUS = {"relationship": "arrhenius"}
TWO_PROFILES = pd.concat([STEPS.assign(profile="A"), STEPS.assign(profile="B")])


@pytest.mark.parametrize(
    ("data", "steps", "options", "message"),
    [
        (_changed(CONSTANT, 3, time=-1), None, {}, "row 3: 'time' is '-1'.*negative"),
        (_changed(CONSTANT, 3, time=np.nan), None, {}, "row 3: 'time' is missing"),
        (_changed(CONSTANT, 3, time="2000+"), None, {}, "row 3.*0 in an event column"),
        (_changed(CONSTANT, 3, time="> 2000"), None, {}, "row 3.*0 in an event column"),
        (_changed(CONSTANT, 3, stress=None), None, {}, "row 3.*merged cells"),
        (CONSTANT.rename(columns={"count": "N"}), None, {}, "--column count=N"),
        (
            CONSTANT.rename(columns={"stress": "Temp (K)"}),
            None,
            ARRHENIUS | {"unit": "celsius"},
            "is in kelvin",
        ),
        (
            STEPPED,
            STEPS.rename(columns={"stress": "Voltage"}),
            ARRHENIUS,
            "does not seem to be one",
        ),
        (_changed(CONSTANT, 1, time=0), None, {}, "row 1.*above 0"),
        (_changed(CONSTANT, 2, event=2), None, {}, "row 2: 'event' is '2'"),
        (_changed(CONSTANT, 2, event=-1), None, {}, "row 2: 'event' is '-1'"),
        (_changed(CONSTANT, 2, event=None), None, {}, "row 2: 'event' is missing"),
        (_changed(_events("F", "S"), 2, event="T"), None, {}, "failed or false"),
        (_changed(CONSTANT, 4, count=1.5), None, {}, "row 4: 'count'.*whole number"),
        (_changed(CONSTANT, 4, count=-1), None, {}, "row 4: 'count'.*whole number"),
        (_changed(CONSTANT, 4, stress=0), None, {"relationship": "power"}, "above 0"),
        (CONSTANT.rename(columns={"event": "censor"}), None, {}, "--failed 0 or 1"),
        (CONSTANT, None, {"columns": {"count": "n"}}, "no column is called 'n'"),
        (CONSTANT, None, {"columns": {"tme": "time"}}, "Did you mean time"),
        (CONSTANT, None, {"times": 5}, "Give use_stress"),
        (CONSTANT, None, {"use_stress": 20, "quantiles": 10}, "quantiles = 10"),
        (CONSTANT, None, {"level": 95}, "level = 95"),
        (CONSTANT, None, {"distribution": "gauss"}, "must be one of"),
        (CONSTANT, None, {"acceleration": "time", "use_stress": 20}, "two stresses"),
        (STEPPED, None, {"relationship": "arrhenius"}, "needs stresses"),
        (_changed(STEPPED, 9, time=15.01), STEPS, {}, "row 9: .*last step ends at 15"),
        (STEPPED, _changed(STEPS, 1, start=11), {}, "steps, row 1: 'start'.*must be 10"),
        (STEPPED, _changed(STEPS, 1, end=9), {}, "row 1: 'end'.*after it starts"),
        (STEPPED, TWO_PROFILES, {}, "no profile column"),
        (STEPPED.assign(profile="C"), TWO_PROFILES, {}, "row 0: 'profile' is 'C'"),
        (STEPPED.assign(profile=list("AB") * 5), STEPS, {}, "row 1: 'profile' is 'B'"),
        (STEPPED.assign(profile="A"), None, {}, "Give their steps"),
        (CONSTANT.assign(event=0), None, {}, "None of the 16 units failed"),
        (CONSTANT.iloc[3:], None, {}, "Every failure came at one stress, 90"),
        (CONSTANT.iloc[[0, 4]], None, {}, "no finite maximum"),
    ],
)
def test_bad_data_are_explained(data, steps, options, message):
    with pytest.raises(InputError, match=message):
        quick(data, steps, **options)


def test_the_command_prints_the_fit(cli, tmp_path):
    STEPPED.rename(columns={"time": "t"}).to_csv(tmp_path / "data.csv", index=False)
    STEPS.to_csv(tmp_path / "steps.csv", index=False)
    command = ["fit", tmp_path / "data.csv", "--steps", tmp_path / "steps.csv"]
    refused = cli(*command)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "--column time=NAME" in refused.stderr
    command += ["--column", "time=t", "--distribution", "Weibull", "--relationship", "power"]
    command += ["--use-stress", 0.5, "--times", "5,10", "--intervals", "wald", "--level", 0.9]
    options = {"relationship": "power", "use_stress": 0.5, "times": [5, 10], "level": 0.9}
    renamed = STEPPED.rename(columns={"time": "t"})
    fitted = quick(renamed, STEPS, intervals="wald", columns={"time": "t"}, **options)
    assert json.loads(cli(*command, "--format", "json").stdout) == fitted.to_dict()
    text = cli(*command).stdout
    assert text == f"{fitted}\n"
    for shown in ("90% intervals", "R(10)", f"{fitted.estimate['beta']:.6g}", "withdraw 4 at 10"):
        assert shown in text


def test_labels_stay_text():
    label = "<img src=x>\x1b[31m"
    fitted = quick(STEPPED.assign(profile=label, **{label: 1}), STEPS.assign(profile=label))
    assert "<img" not in fitted._repr_html_()
    assert fitted._repr_html_().count("&lt;img") == 2
    assert "\x1b" not in repr(fitted)


def test_a_fit_imports_no_heavy_package(tmp_path):
    CONSTANT.to_csv(tmp_path / "data.csv", index=False)
    script = (
        "import simstudy, sys; str(simstudy.fit(sys.argv[1], distribution='weibull'));"
        "print({'dask', 'xarray', 'zarr', 'matplotlib', 'openpyxl'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, tmp_path / "data.csv"]
    assert subprocess.check_output(command, text=True) == "set()\n"
