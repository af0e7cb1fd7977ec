import tomllib
from pathlib import Path

import pytest

import simstudy
from simstudy.lifetest.settings import PARAMETERS, SETTINGS
from simstudy.study.spec import TOP_LEVEL

GALLERY = sorted((Path(__file__).parents[2] / "experiments" / "gallery").glob("*.toml"))


@pytest.mark.parametrize("path", GALLERY, ids=lambda path: path.stem)
def test_a_starter_is_the_gallerys_study_with_every_setting_explained(cli, path, tmp_path):
    out = tmp_path / "mine.toml"
    assert cli("new", path.stem, "--out", out).returncode == 0
    assert simstudy.Study.from_toml(out).to_dict() == simstudy.Study.from_toml(path).to_dict()
    lines, spec = out.read_text().splitlines(), tomllib.loads(out.read_text())
    for key in ["model", "replications", *spec["grid"], *spec["fixed"]]:
        (number,) = (i for i, line in enumerate(lines) if line.startswith(f"{key} = "))
        assert lines[number - 1].startswith("# ") and lines[number - 1].endswith(".")


def test_a_file_is_never_overwritten(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "simstudy run step-stress.toml" in cli("new").stderr
    Path("step-stress.toml").write_text("mine")
    refused = cli("new", "Step stress")
    assert refused.returncode == 2 and "exists already" in refused.stderr
    assert Path("step-stress.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nonsense"], '"hybrid"'),
        (["mine.toml"], "use --out"),
        (["hybrid", "--out", "absent/mine.toml"], "Cannot write"),
    ],
)
def test_bad_input_is_refused(cli, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    refused = cli("new", *arguments)
    assert refused.returncode == 2 and message in refused.stderr
    assert not list(tmp_path.iterdir())


def test_the_list_has_every_design(cli):
    listed = [line.split()[0] for line in cli("new", "--list").stdout.splitlines()]
    assert listed == [path.stem for path in GALLERY]


def test_every_setting_says_what_it_means():
    settings = {name: each for name, each in SETTINGS.items() if name not in PARAMETERS}
    assert [name for name, each in (settings | TOP_LEVEL).items() if not each.meaning] == []
