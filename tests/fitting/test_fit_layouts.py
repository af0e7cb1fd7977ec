"""Each layout must give the fit of the plain table that says the same, or else a question."""

import numpy as np
import pandas as pd
import polars
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_tests import CONSTANT, STEPPED, STEPS, quick

from simstudy import InputError
from simstudy.tabular import limits

ARRHENIUS = {"relationship": "arrhenius"}
UNITS = CONSTANT.loc[CONSTANT.index.repeat(CONSTANT["count"])].drop(columns="count")
READOUTS = pd.DataFrame({"Hours": [100, 300, 600], "Qty": [40, 38, 30], "Failed": [2, 5, 9]})
# The same test: three of the 33 that worked at 300 hours were taken off.
BETWEEN = pd.DataFrame(
    {
        "last_inspected": [0, 100, np.nan, 300, np.nan],
        "time": [100, 300, 300, 600, 600],
        "event": [1, 1, 0, 1, 0],
        "count": [2, 5, 3, 9, 21],
    }
)


def same(fitted, plain):
    np.testing.assert_allclose(fitted.estimate, plain.estimate, 1e-7)
    assert fitted.loglik == pytest.approx(plain.loglik, rel=1e-9)


def dated(spelling):
    start = pd.Timestamp("2024-01-02 08:00") + pd.to_timedelta(np.arange(len(CONSTANT)) * 5, "D")
    end = start + pd.to_timedelta(CONSTANT["time"].to_numpy(), "h")
    dates = {"Start date": start.strftime(spelling), "End date": end.strftime(spelling)}
    return CONSTANT.drop(columns="time").assign(**dates)


def as_wide():
    marked = UNITS["time"].astype(str) + np.where(UNITS["event"], "", "+")
    return pd.DataFrame({f"{s} C": list(own) for s, own in marked.groupby(UNITS["stress"])})


LAYOUTS = {
    "minitab": lambda: CONSTANT.set_axis(["Hours", "Censor", "Freq", "Temp"], axis=1).assign(
        Censor=np.where(CONSTANT["event"], "F", "C")
    ),
    "reliasoft": lambda: CONSTANT.assign(event=np.where(CONSTANT["event"], "F", "S")).set_axis(
        ["State End Time", "State F or S", "Number in State", "Temperature (C)"], axis=1
    ),
    "right": lambda: CONSTANT.assign(event=np.where(CONSTANT["event"], "Failure", "Right")),
    "kelvins": lambda: CONSTANT.drop(columns="stress").assign(
        **{"Temp (K)": CONSTANT["stress"] + 273.15}
    ),
    "fahrenheit": lambda: CONSTANT.drop(columns="stress").assign(
        **{"Temp °F": CONSTANT["stress"] * 1.8 + 32}
    ),
    "durations": lambda: CONSTANT.assign(
        time=[f"{t // 1:.0f}:{t % 1 * 60:02.0f}:00" for t in CONSTANT["time"]]
    ),
    "iso dates": lambda: dated("%Y-%m-%d %H:%M"),
    "day first": lambda: dated("%d.%m.%Y %H:%M"),
    "month first": lambda: dated("%m/%d/%Y %I:%M %p"),
    "named months": lambda: dated("%d %b %Y %H:%M"),
    "wide": as_wide,
}


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    layout=st.sampled_from(sorted(LAYOUTS)),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    case=st.sampled_from([str, str.upper, str.lower]),
)
def test_a_layout_gives_one_fit_however_it_is_saved(
    tmp_path_factory, layout, separator, encoding, case
):
    path = tmp_path_factory.mktemp("layout") / "data.csv"
    path.write_bytes(case(LAYOUTS[layout]().to_csv(index=False, sep=separator)).encode(encoding))
    same(quick(path, **ARRHENIUS), quick(CONSTANT, **ARRHENIUS))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_as_a_frame(layout):
    same(quick(LAYOUTS[layout](), **ARRHENIUS), quick(CONSTANT, **ARRHENIUS))


def test_polars_frames_and_index_levels():
    same(quick(polars.DataFrame(CONSTANT.to_dict("list"))), quick(CONSTANT))
    same(quick(CONSTANT.set_index("stress")), quick(CONSTANT))


def test_steps_may_be_durations():
    plain = quick(STEPPED, STEPS)
    same(quick(STEPPED, {"duration": [10, 5], "stress": [1, 2]}), plain)
    same(quick(STEPPED, STEPS.assign(duration=[10, 5], failures=[4, 5])), plain)


@pytest.mark.parametrize(
    ("data", "question", "answer", "plain"),
    [
        (
            CONSTANT.drop(columns="event").assign(Censor=1 - CONSTANT["event"]),
            "--failed 0 or 1",
            {"failed": 0},
            CONSTANT,
        ),
        (
            CONSTANT.rename(columns={"count": "pieces"}),
            "--column count=pieces",
            {"columns": {"count": "pieces"}},
            CONSTANT,
        ),
        (CONSTANT.assign(humidity=[40, 80] * 5), "--ignore", {"ignore": "humidity"}, CONSTANT),
        (
            CONSTANT.assign(age=[0, 100] * 5),
            "--column entry=age",
            {"columns": {"entry": "age"}},
            CONSTANT.assign(entry=[0, 100] * 5),
        ),
        (READOUTS, "--layout readouts", {"layout": "readouts"}, BETWEEN),
        (
            {
                "start date": ["01/02/2024"] * 3,
                "end date": ["03/02/2024", "05/02/2024", "02/03/2024"],
            },
            "--date-order",
            {"date_order": "dmy"},
            {"time": [48, 96, 720]},
        ),
    ],
)
def test_a_doubt_is_asked_about_and_the_advice_settles_it(data, question, answer, plain):
    with pytest.raises(InputError, match=question):
        quick(data)
    same(quick(data, **answer), quick(plain))


def test_inspections_in_other_forms():
    plain = quick(BETWEEN)
    lower, upper = [0, 100, 300, 300, 600], [100, 300, np.nan, 600, np.nan]
    same(quick({"start": lower, "end": upper, "count": BETWEEN["count"]}), plain)
    of_r = {"time": [100, 100, 300, 300, 600], "time2": upper, "event": [2, 3, 0, 3, 0]}
    same(quick(of_r | {"count": BETWEEN["count"]}), plain)
    totals = {"time": [100, 300, 600], "count": [40] * 3, "failed": [2, 7, 16]}
    same(
        quick(totals, layout="cumulative"),
        quick(READOUTS.assign(Qty=[40, 38, 33]), layout="readouts"),
    )


def test_unlabelled_kelvins_get_a_warning_that_their_unit_ends():
    data = CONSTANT.assign(stress=CONSTANT["stress"] + 273.15)
    assert "look like kelvins" in quick(data, **ARRHENIUS).notes[0]
    told = quick(data, unit="kelvin", use_stress=298.15, **ARRHENIUS)
    assert not told.notes
    np.testing.assert_allclose(
        told.predictions, quick(CONSTANT, use_stress=25, **ARRHENIUS).predictions, 1e-6
    )


def test_a_fit_opens_with_what_was_read():
    fitted = quick(LAYOUTS["reliasoft"](), **ARRHENIUS)
    assert fitted.to_dict()["read"]["counts"] == [
        {"stress": "60", "units": 8, "failed": 3, "censored": 5},
        {"stress": "90", "units": 8, "failed": 5, "censored": 3},
    ]
    opening = " ".join(str(fitted).split("\n\n")[1].split())
    for words in ("count from 'Number in State'", "degrees Celsius", "'F' failed, 'S' censored"):
        assert words in opening


def test_a_file_past_the_limit_is_refused_by_its_size(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(InputError, match="limit of 250 MB"):
        quick(path)


FOUR = {"time": [120, 340, 560, 1000], "event": [1, 1, 1, 0]}
FAILED = {"Failed": FOUR["event"]}
HOT = {"time": [900, 1200, 1500, 200, 300], "event": [1, 1, 0, 1, 1]}
DAYS = {"time": [120, 336, 792, 1008], "event": [1, 1, 1, 0]}
VOLTS = {"500 V": [900, 1200], "1,000 V": [400, 700]}


@pytest.mark.parametrize(
    ("data", "options", "plain"),
    [
        ({"origin": [1000, 2000, 500, 0], "time": [1120, 2340, 1060, 1000]} | FAILED, {}, FOUR),
        (FOUR | {"origin": ["Peru", "Chad", "Peru", "Laos"]}, {}, FOUR),
        ({"Hours": FOUR["time"], "Mode": ["wear"] * 3 + ["No failure"]}, {}, FOUR),
        ({"Hours": FOUR["time"], "Failed": ["x", "x", "x", ""]}, {"failed": "x"}, FOUR),
        ({"Serial": ["A1", "A2", "A3"], "Hours": [120, 340, 560]}, {}, {"time": [120, 340, 560]}),
        (
            {"Start date": [20240103] * 4, "End date": [20240108, 20240117, 20240205, 20240214]}
            | FAILED,
            {},
            DAYS,
        ),
        (
            {"Hours": [100, 300, 600], "Failures": [2, 5, 9], "Survivors": [38, 33, 21]},
            {"layout": "readouts"},
            BETWEEN,
        ),
        (
            VOLTS,
            {"decimal": "."},
            {"time": [900, 1200, 400, 700], "stress": [500, 500, 1000, 1000]},
        ),
    ],
)
def test_more_ways_to_say_the_same(data, options, plain):
    same(quick(data, **options), quick(plain))


@pytest.mark.parametrize("name", ["Temp (oF)", "Temp (F) oven", "Temp °F in oven", "TempF"])
def test_ways_to_write_fahrenheit(name):
    plain = quick(HOT | {"stress": [85, 85, 85, 125, 125]}, **ARRHENIUS)
    same(quick(HOT | {name: [185, 185, 185, 257, 257]}, **ARRHENIUS), plain)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (VOLTS, {}, "decimals or thousands"),
        (
            {"time": FOUR["time"], "Running": ["no"] * 3 + ["yes"]},
            {"columns": {"event": "Running"}},
            "--failed no or yes",
        ),
        (
            {"time": FOUR["time"], "Mode": ["wear"] * 3 + ["test stopped"]},
            {},
            "Add an event column",
        ),
        (
            {"Time (h)": FOUR["time"], "Entry age (days)": [0, 1, 2, 3]} | FAILED,
            {},
            "in hours and .* in days",
        ),
        (
            {"Time (s)": FOUR["time"]} | FAILED,
            {"steps": {"Duration (min)": [500, 500], "stress": [1, 2]}},
            "in minutes",
        ),
        (FOUR | {"Unit": ["h", "h", "days", "h"]}, {}, "several units"),
        (
            HOT | {"temp": [185, 185, 185, 257, 257], "Temp unit": ["F"] * 5},
            ARRHENIUS,
            "in fahrenheit",
        ),
        (
            {"Start date": ["24/01/03"] * 2, "End date": ["24/01/08", "24/02/14"]},
            {},
            "--date-order",
        ),
    ],
)
def test_what_could_be_misread_is_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        quick(data, **options)


def test_a_step_test_may_end_within_its_first_step():
    steps = {"end": [1200, 1500], "stress": [0, 1]}
    same(quick(FOUR, steps, known={"beta": -1}), quick(FOUR))
    with pytest.raises(InputError, match="Every failure came at one stress"):
        quick(FOUR, steps)


@pytest.mark.parametrize("layout", ["readouts", "cumulative"])
def test_a_readout_that_found_no_failure_is_still_in_the_plan(layout):
    times = [100, 200, 300, 400, 500]
    columns = {
        "readouts": {"Qty": [20, 20, 20, 20, 12], "Failed": [0, 0, 0, 8, 7]},
        "cumulative": {"Qty": [20] * 5, "Failed": [0, 0, 0, 8, 15]},
    }
    table = pd.DataFrame({"Hours": times} | columns[layout])
    options = {"layout": layout, "intervals": ["wald-expected", "percentile"], "resamples": 200}
    inferred = quick(table, **options)
    told = quick(table, **options, censoring={"inspection_times": times})
    assert list(inferred.to_study().fixed["inspection_times"]) == times
    np.testing.assert_allclose(inferred.intervals, told.intervals)


@pytest.mark.parametrize("heading", ["Sample size", "On test", "Qty"])
def test_new_failures_beside_the_number_that_began_are_not_taken_for_one_shot_units(heading):
    table = pd.DataFrame(
        {
            "Hours": [100, 300, 600] * 2,
            "stress": [1, 1, 1, 2, 2, 2],
            heading: [40, 40, 40, 30, 30, 30],
            "Failed": [2, 5, 3, 6, 11, 4],
        }
    )
    with pytest.raises(InputError, match="--layout new-failures"):
        quick(table)
    left = table.assign(**{heading: [40, 38, 33, 30, 24, 13]})
    same(quick(table[::-1], layout="new-failures"), quick(left, layout="readouts"))
    with pytest.raises(InputError, match="More have failed by then than began"):
        quick(table.assign(Failed=[20, 15, 9, 1, 1, 1]), layout="new-failures")


def test_times_that_count_from_the_start_of_each_step_are_refused_for_that_reason():
    is_late = STEPPED["time"] > 10
    within = STEPPED.assign(time=STEPPED["time"] - 10 * is_late, voltage=1.0 + is_late)
    with pytest.raises(InputError, match="from the start of the test, and not of the step"):
        quick(within, STEPS)
