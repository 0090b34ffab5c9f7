"""Slurm's own commands. `sacct` is not used, as it fails on a cluster without accounting."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from seismlmc.base.errors import InputError, RunError
from seismlmc.campaign.cluster import Cluster

# The states of squeue(1) from which a job does not run again.
ENDED = (
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
)


def require_slurm(cluster: Cluster) -> None:
    for command in ("sbatch", "squeue", "scancel", "scontrol", "sinfo", "srun"):
        if not shutil.which(command):
            raise InputError(cluster.origins.describe((), f"needs Slurm, but `{command}` is not on the PATH"))


def _ask(*command: str) -> str:
    try:
        answer = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=120, check=False)
    except subprocess.TimeoutExpired:
        raise RunError(f"{command[0]} did not answer in two minutes") from None
    if answer.returncode:
        raise RunError(f"{command[0]} failed: {answer.stderr.strip()}")
    return answer.stdout


def array_limit() -> int:
    found = re.findall(r"(?:MaxArraySize|max_array_tasks)\s*=\s*(\d+)", _ask("scontrol", "show", "config"))
    return max(min(map(int, found), default=1), 1)


def largest_node(partition: str | None) -> int:
    """In cores."""
    listing = _ask(
        "sinfo", "--noheader", "--exact", "--format=%c", *([f"--partition={partition}"] if partition else [])
    )
    return max(map(int, re.findall(r"\d+", listing)), default=1)


def states(names: Collection[str]) -> dict[tuple[str, int], str]:
    """Of each task of the named jobs that the controller still remembers."""
    if not names:
        return {}
    options = ("--noheader", "--all", "--array", "--states=all", "--format=%j %K %T", "--name=" + ",".join(names))
    found = {}
    for name, tasks, state in map(str.split, _ask("squeue", *options).splitlines()):
        if tasks.isdigit() or tasks == "N/A":
            found[name, int(tasks) if tasks.isdigit() else 0] = state
    return found


def cancel(name: str) -> None:
    _ask("scancel", f"--name={name}")


def submit(cluster: Cluster, folder: Path, jobs: Sequence[Callable[[], None]], cores: int, memory: float) -> None:
    """One array, named after `folder`, whose tasks log to NUMBER.log there."""
    import submitit

    options: dict[str, object] = {"output": "/dev/null", "error": "/dev/null"}
    if "requeue" not in cluster.sbatch:
        options["no-requeue"] = True  # Slurm would run the finished samples again; the driver submits the missing ones
    for name, value in (cluster.sbatch | {"partition": cluster.partition, "account": cluster.account}).items():
        if value is None or value.lower() == "true":
            options |= {name: True} if name in cluster.sbatch else {}
        elif value.lower() != "false":
            options[name] = value.replace("\\", "\\\\")  # sbatch takes a backslash as an escape, even in quotes
    if not any(name.startswith("mem-per-") for name in options):
        options["mem"] = f"{round(memory / 2**20)}M"
    executor = submitit.SlurmExecutor(folder, python="exec " + shlex.join(cluster.python_command(folder.parents[1])))
    executor.update_parameters(
        job_name=folder.name,
        time=cluster.time_limit,
        cpus_per_task=cores,
        array_parallelism=cluster.parallel_jobs,
        wckey=None,
        use_srun=False,
        # The shell opens the log, as Slurm would read a % or a backslash in its path as a pattern.
        setup=[f'exec >>{shlex.quote(str(folder))}/"${{SLURM_ARRAY_TASK_ID:-0}}.log" 2>&1'],
        additional_parameters=options,
    )
    configuration = {name: value for name, value in os.environ.items() if name.startswith("SLURM_CONF")}
    try:
        with submitit.helpers.clean_env():  # in case the driver is itself a job
            os.environ.update(configuration)
            executor.submit_array(jobs)
    except (submitit.core.utils.FailedJobError, submitit.core.utils.FailedSubmissionError) as error:
        raise RunError(cluster.origins.describe((), f"sbatch refused the job: {str(error).strip()}")) from None
    except OSError as error:
        raise RunError(f"{folder}: cannot be written: {error.strerror}") from None
