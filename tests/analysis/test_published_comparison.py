import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from synthetic_results import PAPER, SD, make_results, paper_results

from simstudy.analysis import (
    compare,
    comparison_csv,
    comparison_text,
    read_published,
    summarize,
    write_comparison,
)
from simstudy.errors import InputError

HEADER = "table,n,parameter,method,statistic,value"


@pytest.fixture
def published(tmp_path):
    def read(*rows, header=HEADER):
        path = tmp_path / "published.csv"
        path.write_text("\r\n".join(["# A paper, 2020", header, *rows]), encoding="utf-8-sig")
        return read_published(path)

    return read


@pytest.mark.parametrize("statistic", ["mean", "variance", "coverage"])
def test_z_is_standard_normal_when_the_paper_is_right(published, statistic):
    cells, theirs = 1000, 400
    estimates = np.random.default_rng(1).normal(2, SD, (cells, theirs))
    values = {
        "mean": estimates.mean(axis=1),
        "variance": estimates.var(axis=1, ddof=1),
        "coverage": (abs(estimates - 2) < SD * stats.norm.ppf(0.975)).mean(axis=1),
    }[statistic]
    method = "wald" if statistic == "coverage" else ""
    paper = published(*(f"1,{n},alpha,{method},{statistic},{x:.4f}" for n, x in enumerate(values)))
    results = make_results({"n": np.arange(cells)}, replications=1000, truth={"alpha": 2.0})
    z = compare(summarize(results), paper, replications=theirs).z
    assert z.std() == pytest.approx(1, abs=4 / np.sqrt(2 * cells))
    assert z.mean() == pytest.approx(0, abs=4 / np.sqrt(cells))


def test_full_coverage_is_judged_by_the_two_proportion_test(published):
    results = make_results({"n": [20]})
    results.lower[:], results.upper[:] = -np.inf, np.inf
    paper = published("1,20,alpha,wald,coverage,0.9700", "1,20,beta,wald,coverage,1.0000")
    z = compare(summarize(results), paper).z
    chi_square = stats.chi2_contingency([[50, 0], [970, 30]], correction=False).statistic
    assert z.tolist() == pytest.approx([np.sqrt(chi_square), 0], rel=1e-4)


def test_the_printed_digits_set_the_rounding(published):
    printed = ["0.06", "0.0600", "6e-2", "0.0625"]
    paper = published(*(f"1,20,alpha,,asymptotic_variance,{each}" for each in printed))
    comparison = compare(summarize(make_results({"n": [20]})), paper)
    assert comparison.printed.tolist() == printed
    assert comparison.verdict.tolist() == ["agrees", "differs", "agrees", "agrees"]


def test_settings_and_covariances_match_however_they_are_spelled(published):
    summary = summarize(make_results({"n": [20.0, 30.0]}, fixed={"range": "[0.1, 1.0]"}))
    paper = published(
        '1,20,"[0.1,1]",alpha,,cov_alpha_sigma,0.0',
        "1,2e1,,sigma,,cov_sigma_alpha,0.0",
        header="table,n,range,parameter,method,statistic,value",
    )
    first, second = compare(summary, paper).value
    assert first == second


def test_numbers_that_we_lack_are_kept_with_the_reason(published):
    results = make_results({"n": [20, 30]})
    results.status[1] = -1
    paper = published(
        "1,99,alpha,,mean,2.0,a misprint",
        "1,,alpha,,mean,2.0,",
        "1,20,alpha,bca,width,1.0,",
        "1,30,alpha,wald,coverage,0.95,",
        header=f"{HEADER},note",
    )
    comparison = compare(summarize(results), paper)
    assert set(comparison.verdict) == {"not computed"}
    assert comparison.note.tolist() == [
        "a misprint; the study has no such cell",
        "2 cells of the study match",
        "the study does not measure this",
        "too few replications",
    ]
    assert "Partial results" in comparison_text(comparison)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("table,n,parameter,statistic,value", "", "row 2: no column is called 'method'"),
        (f"{HEADER},n", "1,20,alpha,,mean,2,20", "name of its own"),
        (HEADER, "1,20,alpha,,mean,n/a", "row 3: 'value' is 'n/a'"),
        (HEADER, "1,20,alpha,,mean,2,5", "7 fields, but the header has 6"),
        (f"{HEADER},level", "1,20,alpha,wald,width,2,95", "'level' is '95'"),
        (f"{HEADER},replications", "1,20,alpha,,mean,2,0", "'replications' is '0'"),
        (HEADER, "", "has no rows"),
    ],
)
def test_a_bad_file_is_refused_naming_the_line(published, header, row, message):
    with pytest.raises(InputError, match=message):
        published(row, header=header)


def test_every_number_of_the_paper_is_compared_and_reported(tmp_path):
    comparison = compare(summarize(paper_results()), read_published(PAPER / "published.csv"))
    assert len(comparison) == 108 * 3 * (6 + 8)
    assert comparison.verdict.equals(
        (comparison.z.abs() <= 3).map({True: "agrees", False: "differs"})
    )
    agreeing = int((comparison.verdict == "agrees").sum())
    total = ["all", "4536", str(agreeing), str(4536 - agreeing), "0"]
    assert comparison_text(comparison).splitlines()[-1].split()[:5] == total

    table, report = (path.read_text("utf-8") for path in write_comparison(comparison, tmp_path))
    assert table == comparison_csv(comparison)
    read = pd.read_csv(io.StringIO(table), dtype={"printed": str})
    assert read.printed.tolist()[:3] == ["0.7680", "0.7530", "-0.0320"]
    assert "(comparison.csv)" in report and "Jayathilaka" in report and "shorter run" in report


CLEAN = """# A paper, 2020
table,law,pi,level,parameter,method,statistic,value
1,weibull,0.1,,beta,,mean,-1.0200
1,loglogistic,0.1,0.95,alpha,wald,coverage,1.000
"""


@pytest.mark.parametrize(
    "changes",
    [
        {"weibull": "WEIBULL", "loglogistic": "Log-Logistic"},
        {"beta,,mean": "Beta,,MEAN", "wald,coverage": "Wald,Coverage"},
        {",": ";", "paper;": "paper,"},
        {",": ";", "paper;": "paper,", ".": ","},
        {",": "\t", "paper\t": "paper,"},
        {",": ";", "paper;": "paper,", "#": "sep=;\n#"},
        {"# A paper, 2020": '"# A paper, 2020",,,,,,,'},
        {"table,law,pi,level": " Table , LAW,Pi ,Level", "value": "Value "},
        {"value\n": "value,\n", "00\n": "00,\n"},
        {"-1.02": "\N{MINUS SIGN}1.02"},
        {"\n1,": "\n1.0,"},
    ],
    ids=str,
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, changes):
    summary = summarize(make_results({"law": ["weibull", "loglogistic"], "pi": [0.0, 0.1]}))

    def compared(text):
        (tmp_path / "published.csv").write_text(text, encoding="utf-8")
        comparison = compare(summary, read_published(tmp_path / "published.csv"))
        return comparison[["table", "printed", "z"]].values.tolist(), comparison.attrs["source"]

    text = CLEAN
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    assert compared(text) == compared(CLEAN)
    assert [row[1] for row in compared(CLEAN)[0]] == ["-1.0200", "1.000"]


def test_values_that_differ_only_in_case_stay_apart(published):
    summary = summarize(make_results({"n": ["Ab", "aB"]}))
    comparison = compare(summary, published(*(f"1,{n},alpha,,mean,2" for n in ("Ab", "aB", "ab"))))
    assert comparison.value[0] != comparison.value[1]
    assert comparison.verdict.tolist() == ["agrees", "agrees", "not computed"]


def test_the_text_counts_what_is_not_computed_and_names_the_remedy(published):
    rows = [f"1,20,alpha,,mean,2.0,{page}" for page in ["", *range(500)]]
    paper = published(*rows, header=f"{HEADER},page")
    text = comparison_text(compare(summarize(make_results({"n": [20]})), paper))
    assert "500  the study has no setting page (if that column is no setting, remove it" in text
    assert len(text.splitlines()) < 20


def test_a_row_may_say_how_many_replications_it_rests_on(published):
    summary = summarize(make_results({"n": [20]}))
    rows = [f"1,20,alpha,,mean,2.500000,{count}" for count in ("1", "")]
    z = compare(summary, published(*rows, header=f"{HEADER},replications")).z
    assert z[1] / z[0] == pytest.approx(np.sqrt((1 + 50 / 1) / (1 + 50 / 1000)))


def test_of_several_summaries_the_one_with_the_cell_is_used(published, tmp_path):
    summaries = [summarize(make_results({"n": [n]}, replications=n)) for n in (20, 30)]
    comparison = compare(summaries, published("1,30,alpha,,mean,2.0", "2,20,alpha,,mean,2.0"))
    assert comparison["count"].tolist() == [30, 20]
    assert write_comparison(comparison, tmp_path)[1].read_text("utf-8").count("### Table") == 2
