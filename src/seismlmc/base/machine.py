"""What this machine, or the share of it that a job or container was given, can offer."""

import os
import platform
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil

ALLOTTED_CORES = "SEISMLMC_ALLOTTED_CORES"


@dataclass(frozen=True)
class Cost:
    """What one solve is expected to take. `seconds` are of CPU time."""

    seconds: float
    memory_bytes: float
    cores: int = 1


def memory_bytes() -> int:
    limits = [int(psutil.virtual_memory().total)]
    for text in map(_read, _memory_limit_files()):
        if text.strip().isdigit():
            limits.append(int(text))
    return min(limits)


def _memory_limit_files() -> list[Path]:
    """The limits of this process's control group and of those above it, in versions 1 and 2."""
    files = []
    for line in _read(Path("/proc/self/cgroup")).splitlines():
        _, controller, group = line.split(":", 2)
        if controller in ("", "memory"):
            name = "memory.limit_in_bytes" if controller else "memory.max"
            folders = (Path(group), *Path(group).parents)
            files += [Path("/sys/fs/cgroup", controller, *folder.parts[1:], name) for folder in folders]
    return files


def cores() -> int:
    import loky

    return int(loky.cpu_count())


def allotted_cores() -> int:
    """How many one solve may use: what its executor gave it, or else all."""
    return int(os.environ.get(ALLOTTED_CORES) or cores())


def cpu_seconds() -> float:
    """Used so far by this process and by the programs that it has waited for."""
    import resource

    usages = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


@cache
def processor() -> str:
    lines = (line.partition(":") for line in _read(Path("/proc/cpuinfo")).splitlines())
    fields = {name.strip(): value.strip() for name, _, value in lines}
    if "model name" in fields:
        return f"{fields['model name']} (family {fields.get('cpu family')}, model {fields.get('model')})"
    return platform.processor() or os.uname().machine


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
