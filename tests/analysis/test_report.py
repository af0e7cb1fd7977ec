import csv
import shutil
import subprocess
from html.parser import HTMLParser

import awkward_results as awkward
import numpy as np
import pytest
from matplotlib.image import imread
from synthetic_results import PAPER, make_results

import simstudy
from simstudy import InputError, analysis, papers
from simstudy.analysis.plots import style
from simstudy.analysis.report import page

LAYOUT = """
tables = [{ number = 1, shape = "main" }]
[shapes.main]
rows = ["n"]
columns = [{ statistic = "coverage", parameter = "beta", method = "wald" }]
[[figures]]
number = 2
caption = "Widths at n = {n}."
statistic = "width"
where = { parameter = "beta" }
"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)

    def all(self, name):
        return [attrs for tag, attrs in self.tags if tag == name]


@pytest.fixture(autouse=True)
def _coarse_images(monkeypatch):
    monkeypatch.setattr(style, "_DPI", 20)


def test_labels_stay_text_and_nothing_is_fetched(tmp_path):
    read = Page(simstudy.report(awkward.marked_up(), tmp_path / "new" / "report.html"))
    assert all(label in read.texts for label in awkward.MARKUP)
    assert not read.all("script")
    links = [attrs[key] for _, attrs in read.tags for key in ("src", "href") if key in attrs]
    assert {link[:5] for link in links if not link.startswith("#")} == {"data:"}
    sections = {f"#{attrs['id']}" for attrs in read.all("section")}
    assert sections == {link for link in links if link.startswith("#")}


def test_labels_stay_text_in_csv_and_latex(tmp_path):
    summary = simstudy.summarize(awkward.marked_up())
    analysis.write_tables(summary, analysis.default_layout(summary), tmp_path)
    for text in (analysis.summary_csv(summary), (tmp_path / "table-01.csv").read_text("utf-8")):
        labels = {row[0] for row in csv.reader(text.splitlines())}
        assert labels == {"'=1+1" if label == "=1+1" else label for label in awkward.MARKUP}
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "tables.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)


@pytest.mark.parametrize(
    ("results", "images", "words"),
    [
        (awkward.ragged, 7, "120 of 200 replications are finished. Run the study again"),
        (awkward.not_started, 0, "No replication has been run."),
        (awkward.bare, 4, "estimator mean, median"),
        (awkward.single, 5, "Cells 1 "),
    ],
)
def test_any_results_have_a_report(tmp_path, results, images, words):
    read = Page(simstudy.report(results(), tmp_path / "report.html"))
    assert words in read.text
    assert len(read.all("img")) == images


def test_a_long_table_is_cut_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_MOST_ROWS", 10)
    results = make_results({"a": range(30), "b": range(20)}, methods=(), truth={"mu": 1.0})
    read = Page(simstudy.report(results, tmp_path / "report.html"))
    assert "Only the first 10 of 600 settings are shown." in read.text
    assert len(read.all("tr")) == 11


def test_the_command_reports_a_store_of_a_papers_cells(cli, tmp_path):
    grid = {"distribution": ["weibull"], "k": [3], "pi": [0.1], "n": [100], "tau": [20]}
    study = simstudy.Study.from_toml(PAPER / "spec.toml", grid=grid, replications=9, intervals=[])
    summary = simstudy.summarize(simstudy.run(study, store := tmp_path / "store", workers=1))
    run = cli("report", store, "--out", tmp_path / "report.html")
    assert (run.returncode, run.stdout) == (0, "")
    agreeing = (papers.comparison_for(summary)["verdict"] == "agrees").sum()
    text = Page(tmp_path / "report.html").text
    for words in (f"{agreeing} agree", f"simstudy {simstudy.__version__}, python", '"sigma": 0.8'):
        assert words in text
    assert "Partial" not in text
    (tmp_path / "folder.html").mkdir()
    assert cli("report", store, "--out", tmp_path / "spec.toml").returncode == 2
    assert cli("report", tmp_path / "nothing", "--out", tmp_path / "a.html").returncode == 2
    with pytest.raises(InputError, match="Cannot write"):
        simstudy.report(awkward.not_started(), tmp_path / "folder.html")


def test_an_experiment_may_have_figures_and_no_printed_values(cli, tmp_path, monkeypatch):
    (folder := tmp_path / "experiments" / "widths").mkdir(parents=True)
    (folder / "tables.toml").write_text(f'{LAYOUT}plot = "measure"\nx = "n"')
    (folder / "spec.toml").write_text(
        'model = "step-stress"\ngrid = { n = [30, 60] }\n[fixed]\ndistribution = "weibull"\n'
        "k = 2\ntau = 9\nstress_range = [0, 1]\nalpha = 2\nbeta = -1\nsigma = 1"
    )
    monkeypatch.setattr(papers.bundled, "FOLDER", folder.parent)
    out, again = tmp_path / "out", tmp_path / "again"
    run = cli("reproduce", "widths", "--out", out, "--replications", 5, "--workers", 1)
    assert run.returncode == 0
    assert "comparison" not in run.stderr
    assert imread(out / "figure-02.png").std() > 0
    assert "**Figure 2.** Widths at n = 30, 60." in (out / "tables.md").read_text("utf-8")
    assert cli("tables", out / "store.zarr", "--out", again).returncode == 0
    assert (again / "figure-02.png").read_bytes() == (out / "figure-02.png").read_bytes()
    assert cli("compare", out / "store.zarr").returncode == 2


def test_the_report_shows_a_layouts_figures(tmp_path):
    (layout := tmp_path / "tables.toml").write_text(f'{LAYOUT}plot = "nested_loop"')
    results = make_results({"n": [5, 10]}, truth={"beta": 1.0})
    report = simstudy.report(results, tmp_path / "report.html", layout=layout)
    assert "Figure 2. Widths at n = 5, 10." in Page(report).text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('plot = "pie"', r"figures\[1\].plot"),
        ('plot = "heat_map"\nx = "n"', "heat_map needs y"),
        ('plot = "nested_loop"\nx = "n"', "nested_loop has no x"),
        ('plot = "measure"\nx = "method"', "figure 2: Values of n would"),
    ],
)
def test_a_faulty_figure_is_refused_before_anything_is_written(tmp_path, keys, message):
    (path := tmp_path / "tables.toml").write_text(LAYOUT + keys)
    summary = simstudy.summarize(make_results({"n": [5, 10]}))
    with pytest.raises(InputError, match=message):
        analysis.write_tables(summary, analysis.read_layout(path), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_experiments_with_the_same_cells_are_told_apart_by_their_intervals(tmp_path, monkeypatch):
    asked = {"a": ["wald"], "b": ["wald", "profile"]}
    for name, methods in asked.items():
        (folder := tmp_path / name).mkdir()
        (folder / "spec.toml").write_text(f'model = "normal"\nintervals = {methods}')
        (folder / "tables.toml").write_text(f'title = "{name}"{LAYOUT}plot = "nested_loop"')
    monkeypatch.setattr(papers.bundled, "FOLDER", tmp_path)
    for name, methods in asked.items():
        summary = simstudy.summarize(make_results({"n": [5]}, methods=methods))
        assert papers.layout_for(summary).title == name


def test_the_report_lists_an_own_studys_errors(tmp_path, monkeypatch):
    monkeypatch.setattr(page.facts, "_MOST_MESSAGES", 2)
    results = make_results({"n": [5, 10]}, methods=(), truth={"mu": 1.0})
    messages = np.full(results["status"].shape, "", object)
    messages[:, :3], messages[0, 3:5], messages[1, 3] = "<script>", "two\nlines", "rare"
    results["error_message"] = results["status"].dims, messages
    results["status"][:] = 2 * (messages != "")
    read = Page(simstudy.report(results, tmp_path / "report.html"))
    assert "Error 6 <script> 2 two lines 1 other messages" in read.text
    assert not read.all("script")
