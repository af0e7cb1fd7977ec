"""The command's worker processes, which fork from a server where they can."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
import studies

import simstudy

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the fork server"),
]

# Few units fail, so this is quick, yet looks long enough to be worth worker processes.
TOP = {"intervals": ["percentile"], "resamples": 1000, "replications": 100}
GRID = {"n": list(range(400, 410)), "tau": [0.6]}
# A script, as the installed command is: "python -m" would put the working folder on the path.
SCRIPT = """
import os
import simstudy.cli
from simstudy.execution.launchers import clusters
clusters._WORTH_PROCESSES = 0
exec(os.environ.get("FAULT", ""))
simstudy.cli.main()
"""
NO_RESTARTS = """
from distributed.nanny import WorkerProcess
first_start = WorkerProcess.start
async def start(self):
    if self.status.name == "stopped":
        raise MemoryError
    return await first_start(self)
WorkerProcess.start = start
"""


@pytest.fixture(scope="module")
def expected():
    return studies.run(studies.study(GRID, **TOP), workers=1)


@pytest.fixture
def start(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    studies.write_spec(tmp_path / "spec.toml", GRID, **TOP)
    script = tmp_path_factory.mktemp("bin") / "command.py"
    script.write_text(SCRIPT)

    def start():
        command = [sys.executable, script, "run", "spec.toml", "--out", "s", "--workers", "2"]
        return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)

    return start


def servers_once_working(process, folder):
    studies.wait_until(lambda: studies.records(folder / "s"))
    children = psutil.Process(process.pid).children()
    return [child for child in children if "forkserver" in " ".join(child.cmdline())]


def errors_of(process, code):
    """This returns only when no process is left that holds the command's stderr."""
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == code, errors
    assert "Traceback" not in errors
    return errors


@pytest.mark.parametrize("victim", ["worker", "server"])
def test_a_run_outlives_a_killed_process(start, tmp_path, expected, victim):
    process = start()
    (server,) = servers_once_working(process, tmp_path)
    workers = server.children()
    assert len(workers) == 2
    (server if victim == "server" else workers[0]).kill()
    errors_of(process, 0)
    studies.assert_same_bits(simstudy.open_results("s"), expected)


def test_workers_that_are_slow_to_restart_are_waited_for(start, tmp_path, monkeypatch, expected):
    monkeypatch.setenv("DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT", "1ms")
    process = start()
    (server,) = servers_once_working(process, tmp_path)
    for worker in server.children():
        worker.kill()
    errors_of(process, 0)
    studies.assert_same_bits(simstudy.open_results("s"), expected)


def test_a_run_ends_if_no_worker_can_be_restarted(start, tmp_path, monkeypatch):
    monkeypatch.setenv("FAULT", NO_RESTARTS)
    process = start()
    (server,) = servers_once_working(process, tmp_path)
    for worker in server.children():
        worker.kill()
    errors = errors_of(process, 1)
    assert "none could be restarted" in errors
    assert "run the same command again" in errors


@pytest.mark.parametrize(
    ("send", "number", "code"),
    [(os.kill, signal.SIGKILL, -signal.SIGKILL), (os.killpg, signal.SIGTERM, 1)],
    ids=["client killed", "walltime"],
)
def test_no_process_outlives_the_command(start, tmp_path, expected, send, number, code):
    process = start()
    assert servers_once_working(process, tmp_path)
    send(process.pid, number)
    errors_of(process, code)
    errors_of(start(), 0)
    studies.assert_same_bits(simstudy.open_results("s"), expected)


def test_the_server_imports_nothing_from_the_working_folder(start, tmp_path):
    (tmp_path / "numba.py").write_text("raise RuntimeError('a namesake')")
    process = start()
    assert servers_once_working(process, tmp_path)
    errors_of(process, 0)


def test_workers_spawn_if_there_can_be_no_server(start, tmp_path, monkeypatch, expected):
    (too_long_for_a_socket := tmp_path / ("t" * 120)).mkdir()
    monkeypatch.setenv("TMPDIR", str(too_long_for_a_socket))
    errors_of(start(), 0)
    studies.assert_same_bits(simstudy.open_results("s"), expected)


def test_a_users_code_gets_the_users_environment_and_an_ordinary_exit(start, tmp_path):
    (tmp_path / "own.py").write_text(
        "import os\n"
        "LOG = open(f'{os.getpid()}.log', 'a')\n"
        "def generate(rng, n):\n"
        "    print(os.environ.get('PYTHONSAFEPATH'), file=LOG)\n"
        "    return rng.random(n)\n"
        "def analyse(data):\n"
        "    return data.mean()\n"
    )
    (tmp_path / "spec.toml").write_text(
        'generate = "own:generate"\nanalyse = "own:analyse"\nreplications = 100\n'
        f"grid.n = {list(range(1, 101))}\n"
    )
    process = start()
    errors_of(process, 0)
    logs = [log.read_text() for log in tmp_path.glob("*.log") if log.stem != str(process.pid)]
    assert "".join(logs).split() == ["None"] * (10_000 + 2)  # the trial runs one of them twice
