import csv
import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from synthetic_results import PAPER, make_results, paper_results

from simstudy.analysis import default_layout, read_layout, read_published, summarize, write_tables
from simstudy.analysis.formats import markdown_table, markdown_text
from simstudy.analysis.notation import symbol
from simstudy.analysis.tables.latex_text import latex_text
from simstudy.errors import InputError

AWKWARD = [
    r"\undefined{x} 50% & $a_b^c$ #~",
    "[0.1, 1.0]",
    "*<b>|x",
    "=1+1",
    "Müller 試\n\nß -- °C",
]


def csv_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def write_default(results, folder):
    summary = summarize(results)
    return write_tables(summary, default_layout(summary), folder)


def compiled_pages(folder):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "tables.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout
    log = (folder / "tables.log").read_text(errors="replace")
    assert not re.findall("Overfull.*|Float too large.*|Missing character.*", log)
    return int(re.search(r"\((\d+) pages?", log)[1])


@pytest.fixture(scope="module")
def paper_tables(tmp_path_factory):
    folder, results = tmp_path_factory.mktemp("paper"), paper_results()
    results.status[..., :7] = 1
    paths = write_tables(summarize(results), read_layout(PAPER / "tables.toml"), folder)
    assert len(paths) == 24 * 3 + 2 and set(paths) == set(folder.iterdir())
    return folder, results.isel(replication=slice(7, None))


def test_each_of_the_papers_tables_holds_the_cells_printed_under_its_number(paper_tables):
    folder, usable = paper_tables
    for number, printed in read_published(PAPER / "published.csv").groupby("table"):
        rows = csv_rows(folder / f"table-{int(number):02d}.csv")
        assert [(row["k"], float(row["pi"]), row["parameter"]) for row in rows] == [
            (k, pi, name)
            for k in "234"
            for pi in (0, 0.1, 0.2)
            for name in ("sigma", "alpha", "beta")
        ]
        assert {row["Estimable"] for row in rows} == {"43"}
        first = printed.iloc[0]
        cell = usable.sel(distribution=first.distribution, n=int(first.n), tau=float(first.tau))
        cell = cell.sel(k=4, pi=0.2)
        if first.method:
            upper = cell.upper.sel({"method": "bca", "parameter": "beta"}).mean()
            assert rows[-1]["BCa 95% CI UB"] == f"{upper:.4f}"
        else:
            _, beta, sigma = cell.estimate.values.T
            assert rows[-1]["Mean"] == f"{beta.mean():.4f}"
            assert rows[-1]["Empirical Cov of"] == "cov_sigma_beta"
            assert rows[-1]["Empirical Cov"] == f"{np.cov(sigma, beta)[0, 1]:z.4f}"


def test_the_papers_tables_compile_one_to_a_page(paper_tables, tmp_path):
    shutil.copy(paper_tables[0] / "tables.tex", tmp_path)
    assert compiled_pages(tmp_path) == 24


def test_long_wide_tables_of_awkward_text_compile_and_fit(tmp_path):
    truth = {"a_1": 1.0, "mean life": 1e9, "Gamma_u": -1e-9}
    grid = {"odd_name%": AWKWARD, "tau": [1, 2, 3, 4, np.inf]}
    write_default(make_results(grid, truth=truth, fixed={"x": AWKWARD[0]}), tmp_path)
    assert csv_rows(tmp_path / "table-02.csv")[15 * 3]["odd_name%"] == "'=1+1"
    assert (tmp_path / "table-02.md").read_text("utf-8").endswith(f"{markdown_text(AWKWARD[0])}.\n")
    assert compiled_pages(tmp_path) > 3


def test_a_narrow_table_continues_on_the_next_page(tmp_path):
    write_default(make_results({"n": np.arange(60)}, methods=(), truth={"a": 1.0}), tmp_path)
    assert compiled_pages(tmp_path) == 2


def test_columns_can_select_parameters_levels_and_true_values(tmp_path):
    (tmp_path / "layout.toml").write_text("""
        decimals = 3
        tables = [{ number = 5, shape = "wide", where = { n = [10.0, 30] } }]
        [shapes.wide]
        rows = ["n"]
        columns = [
          { statistic = "absolute_relative_bias", parameter = "beta", where.a = 2, label = "RAB" },
          { statistic = "width", method = "wald", level = 0.99, parameter = "alpha", where.a = 1 },
        ]""")
    results = make_results({"a": [1, 2], "n": [10, 20, 30]}, level=[0.95, 0.99])
    write_tables(summarize(results), read_layout(tmp_path / "layout.toml"), tmp_path)
    means = results.estimate.sel(a=2, parameter="beta").mean("replication")
    assert csv_rows(tmp_path / "table-05.csv") == [
        {"n": str(n), "RAB": f"{abs(means.sel(n=n) + 1):.3f}", "Mean width alpha": "1.288"}
        for n in (10, 30)
    ]


@pytest.mark.parametrize("unstarted", [slice(1, None), slice(None)])
def test_every_file_from_a_partial_store_says_so(tmp_path, unstarted):
    results = make_results({"n": [10, 20]})
    results.status[unstarted] = -1
    results.truth[unstarted] = np.nan
    results.estimate[unstarted] = np.nan
    for path in write_default(results, tmp_path):
        assert "Partial results" in path.read_text(encoding="utf-8")
    last = csv_rows(tmp_path / "table-01.csv")[-1]
    assert (last["n"], last["Mean"], last["Estimable"]) == ("20", "", "0")


def test_a_parameter_has_no_row_where_it_does_not_exist(tmp_path):
    results = make_results({"law": ["weibull", "exponential"]})
    results.truth.loc["exponential", "sigma"] = np.nan
    results.estimate.loc["exponential", :, "sigma"] = np.nan
    write_default(results, tmp_path)
    parameters = [row["parameter"] for row in csv_rows(tmp_path / "table-01.csv")]
    assert parameters == ["alpha", "beta", "sigma", "alpha", "beta"]


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="Cannot write"):
        write_default(make_results({}), tmp_path / "out")


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.text("ab1 _*`[]()<>|&;~$#!\\", min_size=1).map(str.strip).filter(bool))
def test_a_markdown_parser_reads_any_text_back(text):
    parser = MarkdownIt().enable(["table", "strikethrough"])
    tokens = parser.parse(markdown_table([["head"], [text]], [False]))
    _, field = (token for token in tokens if token.type == "inline")
    assert [(child.type, child.content) for child in field.children] == [("text", text)]


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("sigma", r"$\hat{\sigma}$"),
        ("alpha_12", r"$\hat{\alpha}_{12}$"),
        ("R_u", r"$\hat{R}_{u}$"),
        ("mean_life", r"mean\_life"),
    ],
)
def test_plain_names_become_symbols(name, latex):
    assert latex_text(symbol(name, hat=True)) == latex


def test_statistics_can_be_rows(tmp_path):
    (tmp_path / "layout.toml").write_text("""
        decimals = 3
        labels.rmse = "Error"
        tables = [{ number = 1, shape = "stacked" }]
        [shapes.stacked]
        statistics = ["true_value", "rmse"]
        columns = [{ parameter = "alpha" }, { parameter = "beta" }]""")
    results = make_results({"n": [10]})
    results.estimate.loc[10, 0, "beta"] = 1e30
    write_tables(summarize(results), read_layout(tmp_path / "layout.toml"), tmp_path)
    rmse = np.sqrt(((results.estimate.sel(parameter="alpha") - 2) ** 2).mean())
    assert csv_rows(tmp_path / "table-01.csv") == [
        {"statistic": "True", "alpha": "2.000", "beta": "-1.000"},
        {"statistic": "Error", "alpha": f"{rmse:.3f}", "beta": f"{1e30 / np.sqrt(50):.3e}"},
    ]


def test_the_default_tables_hold_covariance_matrices_and_diagnostics(tmp_path):
    results = make_results({"n": [10]})
    results.asymptotic_covariance[0, 0, 2] = results.asymptotic_covariance[0, 2, 0] = 0.01
    results["negative_lifetimes"] = results.status + 0.25
    results["at_bound"] = (results.estimate > 1.4).astype(np.int8)
    write_default(results, tmp_path)
    expected = {
        "Covariance": np.cov(results.estimate.values[0].T),
        "Asymptotic covariance": results.asymptotic_covariance.values[0],
    }
    rows = csv_rows(tmp_path / "table-02.csv")
    for title, matrix in expected.items():
        shown = [[float(row[f"{title} {other['parameter']}"]) for other in rows] for row in rows]
        np.testing.assert_allclose(shown, matrix, rtol=1e-3)
    shares = [float(row["Share at bound"]) for row in csv_rows(tmp_path / "table-01.csv")]
    assert shares == pytest.approx(results.at_bound.values[0].mean(axis=0))
    assert csv_rows(tmp_path / "table-04.csv")[0]["Share of negative lifetimes"] == "0.2500"


def test_a_table_in_another_document_takes_its_next_number_and_can_be_cited(tmp_path):
    write_default(paper_results(), tmp_path)
    assert "Continued." in (tmp_path / "table-02.tex").read_text()
    (tmp_path / "tables.tex").write_text(
        r"""\documentclass{article}\usepackage[a4paper,margin=2cm]{geometry}
        \usepackage{booktabs,graphicx}\begin{document}
        \input{table-02}\clearpage
        \begin{table}\caption{Mine}\label{mine}\end{table}\end{document}"""
    )
    compiled_pages(tmp_path)
    numbers = re.findall(r"newlabel\{(.*?)\}\{\{(\d+)", (tmp_path / "tables.aux").read_text())
    assert numbers == [("table-02", "1"), ("mine", "2")]
