"""Results go to standard output; progress, notes and errors go to standard error."""

import json
import logging
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from rich import progress as bars
from rich.console import Console
from rich.table import Table

from seismlmc.base.errors import InputError
from seismlmc.campaign.campaign import Forecast, Progress, Resources
from seismlmc.campaign.cluster import load_cluster

_LOG_SECONDS = 30  # between lines of progress, where there is no terminal


class Notes(logging.Handler):
    """Says each thing once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            print(("warning: " if record.levelno >= logging.WARNING else "") + message, file=sys.stderr)


def print_json(content: object) -> None:
    print(json.dumps(content))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=None, pad_edge=False)
    for n, title in enumerate(header):
        table.add_column(title, justify="right" if n and title else "left")
    for row in rows:
        table.add_row(*(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row))
    Console(markup=False, emoji=False, highlight=False, width=160).print(table)


def duration(seconds: float) -> str:
    return next(
        f"{seconds / size:.3g} {unit}"
        for size, unit in ((3600, "h"), (60, "min"), (1, "s"))
        if seconds >= 2 * size or size == 1
    )


def print_forecasts(rows: Sequence[tuple[str, Forecast, str]], as_json: bool) -> None:
    total = sum((forecast for _, forecast, _ in rows), Forecast())
    numbers = [
        (name, each.solves, each.core_seconds / 3600, each.memory_bytes / 1e9, note)
        for name, each, note in (*rows, ("total", total, ""))
    ]
    if as_json:
        steps = [dict(zip(("name", "solves", "core_hours", "memory_gb", "note"), row, strict=True)) for row in numbers]
        print_json({key: steps[-1][key] for key in ("solves", "core_hours", "memory_gb")} | {"steps": steps[:-1]})
    else:
        print_table(("to do", "solves", "core hours", "memory a solve (GB)", ""), numbers)


@contextmanager
def resources_with_progress(workers: int | None, cluster: Path | None, image: Path | None) -> Iterator[Resources]:
    """Meanwhile, whatever a user's function prints goes to standard error."""
    console = Console(stderr=True)
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.fields[text]}"),
    )
    bar = bars.Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task("starting", total=1, text="")
    started = logged = time.monotonic()

    def show(progress: Progress) -> None:
        nonlocal started, logged
        now = time.monotonic()
        started = now if progress.done == 0 and bar.tasks[0].completed else started
        left = f", {duration((now - started) * (1 / progress.share - 1))} left" if 0 < progress.share < 1 else ""
        text = f"{progress.done}/{progress.total} solves{left}"
        bar.update(task, description=progress.label, completed=progress.share, text=text)
        if not console.is_terminal and now - logged > _LOG_SECONDS:
            logged = now
            print(f"{progress.label}: {text}", file=sys.stderr)

    if image and not cluster:
        raise InputError("--image: is for a cluster's jobs; on this machine, run `apptainer exec IMAGE seismlmc ...`")
    resources = Resources(workers, load_cluster(cluster, image) if cluster else None, show)
    with redirect_stdout(sys.stderr), bar:
        yield resources
