"""A real one-node Slurm, in a network namespace that has only loopback."""

import contextlib
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

RECIPES = Path(__file__).parents[2] / "cluster"
_COMMANDS = ("slurmctld", "slurmd", "sbatch", "munged", "ip", "ss", "unshare", "nsenter")
_PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])


def obstacle():
    if missing := [name for name in _COMMANDS if not shutil.which(name, path=_PATH)]:
        return f"{', '.join(missing)} not found (apt-get install slurm-wlm munge iproute2)"
    for module in ("dask_jobqueue", "dask_mpi", "mpi4py"):
        if not importlib.util.find_spec(module):
            return f"{module} is not installed"
    if os.geteuid() or subprocess.run(["unshare", "--net", "--uts", "true"]).returncode:
        return "it needs root, with the right to make a network namespace"
    return None


@contextlib.contextmanager
def started():
    # Nothing may lead to a real cluster that the tests happen to be run on.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("SLURM", "SBATCH"))}
    environment["PATH"] = _PATH
    environment.pop("MALLOC_TRIM_THRESHOLD_", None)  # which another test's nanny may have set
    hold = [RECIPES / "slurm-local.sh", "sh", "-c", 'echo "$SLURM_CONF"; cat']
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(hold, env=environment, text=True, **pipes) as holder:
        configuration = holder.stdout.readline().strip()
        assert configuration, "Slurm did not start"
        yield Slurm(holder.pid, environment | {"SLURM_CONF": configuration})
        holder.communicate(timeout=60)


class Slurm:
    def __init__(self, pid, environment):
        self._enter = ["nsenter", f"--target={pid}", "--net", "--uts"]
        self._environment = environment

    def run(self, *command, check=True, **variables):
        return subprocess.run(
            [*self._enter, *map(str, command)],
            env=self._environment | variables,
            capture_output=True,
            text=True,
            timeout=120,
            check=check,
        )

    def submit(self, recipe, *arguments, options=(), **variables):
        command = ["sbatch", "--parsable", *options, RECIPES / recipe, *arguments]
        return self.run(*command, **variables).stdout.strip()

    def jobs(self, *filters):
        return self.run("squeue", "--noheader", "--format=%i", *filters).stdout.split()

    def wait_for(self, condition):
        deadline = time.monotonic() + 240
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.2)

    def exit_codes(self, job):
        """One for each job of an array, once nothing is left in the queue."""
        self.wait_for(lambda: not self.jobs())
        shown = self.run("scontrol", "show", "job", job).stdout
        return re.findall(r"\bExitCode=(\d+:\d+)", shown)

    def listening_hosts(self):
        lines = self.run("ss", "--no-header", "--listening", "--tcp", "--numeric", "--processes")
        ours = [line for line in lines.stdout.splitlines() if re.search('"(python|simst)', line)]
        return {line.split()[3].rpartition(":")[0] for line in ours}
