"""Real batch systems, started by the scripts in cluster/ in network namespaces with no way out."""

import contextlib
import importlib.util
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

RECIPES = Path(__file__).parents[2] / "cluster"
_PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])


class Site:
    """Commands run on its login node."""

    def __init__(self, pid, environment):
        self._enter = ["nsenter", f"--target={pid}", "--net", "--uts", "--mount", "--pid"]
        self._environment = environment

    def run(self, *command, check=True, **variables):
        with self.start(*command, **variables) as process:
            try:
                output = process.communicate(timeout=240)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                raise
        assert not (check and process.returncode), output
        return subprocess.CompletedProcess(command, process.returncode, *output)

    def start(self, *command, **variables):
        def as_from_a_terminal():  # tests that run in the background ignore these
            for each in (signal.SIGINT, signal.SIGHUP):
                signal.signal(each, signal.SIG_DFL)

        return subprocess.Popen(
            [*self._enter, f"--wdns={Path.cwd()}", *map(str, command)],
            env=self._environment | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=as_from_a_terminal,
            start_new_session=True,
        )

    def wait_for(self, condition):
        deadline = time.monotonic() + 150
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.2)

    def listeners(self, node=None):
        """The addresses at which simstudy's processes listen."""
        there = ["nsenter", f"--net=/run/netns/{node}"] if node else []
        options = ["--no-header", "--listening", "--tcp", "--numeric", "--processes"]
        lines = self.run(*there, "ss", *options).stdout.splitlines()
        return {line.split()[3] for line in lines if re.search('"(python|simst)', line)}

    def listening_hosts(self):
        return {address.rpartition(":")[0] for address in self.listeners()}


class Slurm(Site):
    commands = ("slurmctld", "slurmd", "sbatch", "munged")

    def submit(self, recipe, *arguments, options=(), **variables):
        command = ["sbatch", "--parsable", *options, RECIPES / recipe, *arguments]
        return self.run(*command, **variables).stdout.strip()

    def jobs(self, *filters):
        return self.run("squeue", "--noheader", "--format=%i", *filters).stdout.split()

    def exit_codes(self, job):
        """One for each job of an array, once nothing is left in the queue."""
        self.wait_for(lambda: not self.jobs())
        shown = self.run("scontrol", "show", "job", job).stdout
        return re.findall(r"\bExitCode=(\d+:\d+)", shown)


class GridEngine(Site):
    commands = ("sge_qmaster", "sge_execd", "qsub")

    def jobs(self):
        return re.findall(r"^ *(\d+) ", self.run("qstat").stdout, re.MULTILINE)


def obstacle(kind):
    commands = (*kind.commands, "ip", "ss", "unshare", "nsenter")
    if missing := [name for name in commands if not shutil.which(name, path=_PATH)]:
        return f"{', '.join(missing)} not found (.ci/run lists the packages)"
    for module in ("cryptography", "dask_jobqueue", "dask_mpi", "mpi4py"):
        if not importlib.util.find_spec(module):
            return f"{module} is not installed"
    if os.geteuid() or subprocess.run(["unshare", "--net", "--uts", "true"]).returncode:
        return "it needs root, with the right to make a network namespace"
    return None


@contextlib.contextmanager
def started(kind, script):
    if reason := obstacle(kind):
        pytest.skip(f"{script} cannot run: {reason}.")
    # Nothing may lead to a real cluster that the tests happen to be run on.
    foreign = ("SLURM", "SBATCH", "SGE_", "MALLOC_TRIM_THRESHOLD_")  # a nanny may have set the last
    environment = {k: v for k, v in os.environ.items() if not k.startswith(foreign)}
    environment["PATH"] = _PATH
    hold = [RECIPES / script, "sh", "-c", "echo started; exec cat"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(hold, env=environment, text=True, **pipes) as holder:
        assert holder.stdout.readline() == "started\n"
        time.sleep(0.1)  # for the shell to become cat
        family = psutil.Process(holder.pid).children(recursive=True)
        inside = next(each for each in family if _is_named(each, "cat"))
        yield kind(inside.pid, inside.environ())
        holder.communicate(timeout=60)


def _is_named(process, name):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.name() == name
    return False


def send(process, number):
    """To the command that `Site.start` began, and not to nsenter, which is its parent."""
    (command,) = psutil.Process(process.pid).children()
    command.send_signal(number)
