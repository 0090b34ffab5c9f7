"""Results go to standard output; progress, notes and errors go to standard error."""

import json
import logging
import sys
from collections.abc import Iterable, Sequence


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
    from rich.console import Console
    from rich.table import Table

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
