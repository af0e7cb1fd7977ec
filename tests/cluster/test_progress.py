"""The time left, against a clock that is only data."""

import re
from types import SimpleNamespace

import pytest

from simstudy.execution.scheduling import progress


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)
    return clock


@pytest.mark.parametrize("threads", [1, 2, 50])
def test_compiling_is_not_taken_for_the_pace(clock, capsys, threads):
    with progress.progress_bar(5.0 * threads, "work", shown=True) as advance:
        for clock.now in (310, 320, 330, 340, 350):
            for _ in range(threads):
                advance(1.0, threads)
    lines = capsys.readouterr().err.splitlines()
    assert lines[0].endswith("0:05:10 elapsed")
    assert lines[-1] == "work: 100%, 0:05:50 elapsed"
    estimates = re.findall(r"0:05:(\d\d) elapsed, (\d+):(\d\d):(\d\d) left", "\n".join(lines))
    assert estimates
    for elapsed, hours, minutes, seconds in (map(int, each) for each in estimates):
        # Within a round of tasks, a line cannot know how many more are about to end.
        assert 50 - elapsed <= 3600 * hours + 60 * minutes + seconds <= 2 * (60 - elapsed)


def test_the_estimate_follows_a_growing_cluster(clock, capsys):
    with progress.progress_bar(10_000.0, "work", shown=True) as advance:
        for threads, tasks in [(1, 100), (10, 2000)]:
            for _ in range(tasks):
                clock.now += 10 / threads
                advance(1.0, threads)
        capsys.readouterr()
        clock.now += 1
        while not (line := capsys.readouterr().err):
            advance(1.0, 10)
            clock.now += 1
    spent, left = (
        3600 * int(h) + 60 * int(m) + int(s) for h, m, s in re.findall(r"(\d+):(\d+):(\d+)", line)
    )
    assert spent + left == 1000 + 9900


def test_a_terminal_shows_the_same_estimate(clock, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    with pytest.raises(KeyboardInterrupt), progress.progress_bar(5, "work", shown=True) as advance:
        for clock.now in (310, 320):
            advance(1.0, 1)
        raise KeyboardInterrupt
    assert "0:00:30 left" in capsys.readouterr().err
