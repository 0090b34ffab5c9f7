"""Progress of one long solve, on standard error. A short solve shows nothing."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

from seismlmc.base import progress
from seismlmc.cli.output import duration

if TYPE_CHECKING:
    from rich.progress import Progress

QUIET_SECONDS = 3.0
_TELLING = 0.02  # the share of a solve that tells its pace
_LOG_SECONDS = 15.0  # between lines, where there is no terminal


@contextmanager
def solve_progress() -> Iterator[None]:
    shown, due = cache(_bar), time.monotonic() + QUIET_SECONDS
    first: tuple[float, float] | None = None  # a time and a share, from which the pace is taken: set-up has its own

    def show(share: float) -> None:
        nonlocal due, first
        now = time.monotonic()
        first = first or (now, share)
        if now < due or share >= 1:
            return
        done = share - first[1]
        left = f"about {duration((now - first[0]) * (1 - share) / done)} left" if done > _TELLING else ""
        if (bar := shown()).console.is_terminal:
            bar.start()
            bar.update(bar.task_ids[0], completed=share, description=left)
        else:
            print(f"solving: {share:.0%}{left and ', ' + left}", file=sys.stderr)
            due = now + _LOG_SECONDS

    try:
        with progress.listening(show):
            yield
    finally:
        if shown.cache_info().currsize and shown().live.is_started:
            shown().stop()


def _bar() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = (TextColumn("solving"), BarColumn(), TaskProgressColumn(), TextColumn("{task.description}"))
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task("", total=1)
    return bar
