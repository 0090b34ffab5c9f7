"""A folder of finished samples. Files are only ever renamed into place, so it needs no locks; see docs/formats.md."""

import json
import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from seismlmc.base.arrays import Floats
from seismlmc.base.errors import InputError, RunError
from seismlmc.base.files import check_writable, fingerprint, write_whole
from seismlmc.campaign import batches, manifest
from seismlmc.campaign.samples import Model, Series, Solve

CPU = "cpu_seconds"
PACK_BATCHES = 128
DEFAULT_STORES = Path("seismlmc-store")


def store_for(model: Model, folder: Path) -> Path:
    """A store of the model's own, which other parameters never meet."""
    return folder / fingerprint(model.description())[:12]


class Store:
    def __init__(self, path: Path, description: dict[str, Any]) -> None:
        """Look at the store for a model, which need not exist yet. Nothing is written until `create`."""
        self.path, self.description, self.fingerprint = path, description, fingerprint(description)
        self.tables: dict[Series, dict[str, dict[int, float]]] = {}
        self.origins: dict[Series, set[tuple[str, str]]] = defaultdict(set)  # processor and package version
        self._read: set[Path] = set()
        self._damaged: set[Path] = set()
        self._check_manifest()
        self.refresh()

    @classmethod
    def open(cls, path: Path) -> Self:
        """A store that exists, whatever its model."""
        if (content := manifest.read_manifest(path)) is None:
            if (path / manifest.NAME).exists():
                raise InputError(f"{path / manifest.NAME}: is damaged; the command that made the store repairs it")
            raise InputError(f"{path}: is not a sample store: it has no {manifest.NAME}")
        return cls(path, content["model"])

    def create(self) -> None:
        if not self._check_manifest():
            check_writable(self.path / manifest.NAME)
            manifest.write_manifest(self.path, self.description)
            self._check_manifest()  # another run may have been first
        if self._damaged:
            self.tidy()

    def _check_manifest(self) -> bool:
        if content := manifest.read_manifest(self.path):
            manifest.check_same_model(self.path, content["model"], self.description)
        return content is not None

    def _files(self, folder: str) -> list[Path]:
        return sorted((self.path / folder).glob("[!.]*" + batches.SUFFIX))

    def refresh(self) -> None:
        """Read the files that are new. Of two copies of a sample, the first counts."""
        try:
            while not self._read_new_files():
                pass
        except OSError as error:
            raise RunError(f"{error.filename}: cannot be read: {error.strerror}") from None

    def _read_new_files(self) -> bool:
        loose = self._files("batches")  # listed first: a batch that is packed meanwhile then shows among the packs
        for path in self._files("packs") + loose:
            if path in self._read or path in self._damaged:
                continue
            try:
                content = (self.fingerprint, []) if self._is_spare(path) else batches.decode(path)
            except FileNotFoundError:
                if path.is_symlink():
                    raise
                self._read.discard(_twin(path))
                return False
            if content is None:
                self._damaged.add(path)
                logging.getLogger(__name__).warning(f"{path}: is damaged; samples found nowhere else are run again")
            elif content[0] != self.fingerprint:
                raise InputError(f"{path}: holds samples made for other parameters; use another store")
            else:
                self._read.add(path)
                for batch in content[1]:
                    self._take(batch)
        return True

    def _is_spare(self, path: Path) -> bool:
        return _twin(path) in self._read and _twin(path).read_bytes() == path.read_bytes()

    def _take(self, batch: batches.Batch) -> None:
        for table in batch["series"]:
            series = Series(*(table[field] for field in Series._fields))
            self.origins[series].add((batch["processor"], batch["version"]))
            for name, values in table["columns"].items():
                keep = self.tables.setdefault(series, {}).setdefault(name, {}).setdefault
                for number, value in zip(table["indices"], values, strict=True):
                    keep(number, value)

    def tidy(self) -> None:
        """Merge batches into packs, each kept twice so that no single damaged file costs more than a batch."""
        for path in self._damaged:
            with suppress(OSError):
                path.rename(path.with_suffix(".damaged"))
        self._damaged.clear()
        for path in self._files("packs"):
            if path in self._read and not _twin(path).exists():
                write_whole(_twin(path), path.read_bytes())
        loose = [path for path in self._files("batches") if path in self._read]
        for start in range(0, len(loose) - PACK_BATCHES + 1, PACK_BATCHES):
            with suppress(FileNotFoundError):  # another run is packing them
                self._pack(loose[start : start + PACK_BATCHES])

    def _pack(self, paths: list[Path]) -> None:
        whole = {path: content[1] for path in paths if (content := batches.decode(path))}
        packed = batches.encode(self.fingerprint, [batch for each in whole.values() for batch in each])
        pack = self.path / "packs" / f"{batches.new_name()}-a{batches.SUFFIX}"
        for copy in (pack, _twin(pack)):
            write_whole(copy, packed)
        self._read.add(pack)
        for path in whole:
            path.unlink(missing_ok=True)

    def missing(self, series: Series, count: int, columns: Iterable[str] = ()) -> list[int]:
        """Which of the first `count` samples are not there, or lack one of `columns`."""
        table = self.tables.get(series, {})
        known = [table.get(name, {}) for name in (CPU, *columns)]
        return sorted({number for column in known for number in range(count) if number not in column})

    def has(self, solve: Solve, columns: Iterable[str]) -> bool:
        table = self.tables.get(solve.series, {})
        return all(solve.number in table.get(name, ()) for name in columns)

    def column(self, series: Series, name: str, count: int) -> Floats:
        values = self.tables.get(series, {}).get(name, {})
        return np.array([values[number] for number in range(count)], dtype=np.float64)

    def mean_seconds(self, rung: str) -> float | None:
        times = [table[CPU] for series, table in self.tables.items() if series.rung == rung]
        return sum(sum(each.values()) for each in times) / sum(map(len, times)) if times else None

    def note_wanted(self, wanted: Mapping[Series, int], seconds: Mapping[str, float]) -> None:
        """Leave word of what a run is after, for `seismlmc status`."""
        rows = [
            series._asdict() | {"count": count, "seconds": seconds[series.rung]} for series, count in wanted.items()
        ]
        name = fingerprint(sorted({series[:2] for series in wanted}))[:16]
        write_whole(self.path / "wanted" / f"{name}.json", json.dumps({"format": batches.FORMAT, "series": rows}))

    def wanted(self) -> dict[Series, tuple[int, float]]:
        """The count that runs have asked of each series, and the seconds that they expected a solve to take."""
        found: dict[Series, tuple[int, float]] = {}
        for path in (self.path / "wanted").glob("*.json"):
            with suppress(OSError, ValueError, KeyError, TypeError):
                for row in json.loads(path.read_bytes())["series"]:
                    series = Series(*(row[field] for field in Series._fields))
                    found[series] = max(found.get(series, (0, 0.0)), (row["count"], row["seconds"]))
        return found


def _twin(path: Path) -> Path:
    stem = path.name.removesuffix(batches.SUFFIX)
    return path.with_name(stem[:-2] + {"-a": "-b", "-b": "-a"}.get(stem[-2:], stem[-2:]) + batches.SUFFIX)
