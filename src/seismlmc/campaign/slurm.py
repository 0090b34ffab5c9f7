"""Solves as Slurm jobs.

What an array holds is recorded in the store before it is submitted. Jobs are judged by the samples that they leave and
by `squeue`, so a driver may stop and another take over at any time.
"""

import json
import logging
import re
import shutil
import signal
import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from seismlmc.base.errors import InputError, RunError
from seismlmc.base.files import write_whole
from seismlmc.base.machine import Cost
from seismlmc.campaign import batches, scheduler
from seismlmc.campaign.cluster import Cluster
from seismlmc.campaign.local import ATTEMPTS, WORKER_BYTES, LocalExecutor, SampleError
from seismlmc.campaign.samples import Model, Series, Solve
from seismlmc.campaign.store import Store

_SHORTEST_JOB = 10  # seconds; less is not worth a start of Python
_SHARE_OF_LIMIT = 0.4  # nodes may be slower than predicted
_PATIENCE = 900  # seconds for which the controller may be out of reach
_RECORD = "tasks.json"


@dataclass(frozen=True)
class Job:
    """What one task of an array runs."""

    model: Model
    store: Path
    fingerprint: str
    solves: list[Solve]
    costs: Mapping[str, Cost]
    failure: Path

    def __call__(self) -> None:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # at the time limit, save what is finished
        executor = LocalExecutor(self.model, max(cost.cores for cost in self.costs.values()))
        try:
            for _ in executor.write_batches(self.store, self.fingerprint, self.solves, self.costs):
                pass
        except SampleError as error:
            write_whole(self.failure, str(error))
        except KeyboardInterrupt:
            print("Slurm ended the job.")
        finally:
            executor.close()


def pack(solves: Sequence[Solve], costs: Mapping[str, Cost], cluster: Cluster) -> Iterator[list[Solve]]:
    """Jobs of one rung each, short enough for the time limit, and many enough to run side by side."""
    seconds = {rung: cost.seconds / cost.cores for rung, cost in costs.items()}
    fair = sum(seconds[solve.series.rung] for solve in solves) / cluster.parallel_jobs
    length = min(max(fair, _SHORTEST_JOB), _SHARE_OF_LIMIT * 60 * cluster.time_limit)
    for rung, group in groupby(solves, lambda solve: solve.series.rung):
        members = list(group)
        jobs = -(-len(members) // max(int(length / seconds[rung]), 1))
        yield from (members[n::jobs] for n in range(jobs))


class SlurmExecutor:
    def __init__(self, model: Model, cluster: Cluster) -> None:
        self.model, self.cluster = model, cluster
        self._arrays: dict[Path, dict[int, list[Solve]]] = {}  # the tasks that have not ended
        self._own: set[Path] = set()
        self._fruitless: Counter[Solve] = Counter()

    def run(
        self, store: Store, solves: Sequence[Solve], costs: Mapping[str, Cost], done: Callable[[list[Solve]], None]
    ) -> None:
        scheduler.require_slurm(self.cluster)
        given, most = self.cluster.cores_per_sample, scheduler.largest_node(self.cluster.partition)
        costs = {rung: replace(cost, cores=min(cost.cores, given or most)) for rung, cost in costs.items()}
        self._check(store, costs)
        waiting = list(solves)
        try:
            while waiting:
                self._read_records(store)
                states = self._states()  # asked first: a job that has ended has written all that it will
                store.refresh()
                self._settle_ended(store, states)
                done([solve for solve in waiting if store.has(solve, self.model.columns)])
                waiting = [solve for solve in waiting if not store.has(solve, self.model.columns)]
                self._submit_missing(store, waiting, costs)
                store.tidy()
                time.sleep(self.cluster.poll_seconds if waiting else 0)
        except KeyboardInterrupt:
            if names := " ".join(f"scancel --name={folder.name};" for folder in self._arrays):
                note = f"The jobs go on, and the same command picks them up. To end them: {names[:-1]}"
                logging.getLogger(__name__).warning(note)
            raise
        except SampleError:
            for folder in self._own & self._arrays.keys():
                with suppress(RunError):
                    scheduler.cancel(folder.name)
            raise
        for folder, tasks in list(self._arrays.items()):
            if all(store.has(solve, self.model.columns) for task in tasks.values() for solve in task):
                self._forget(folder)

    def close(self) -> None:
        pass

    def _check(self, store: Store, costs: Mapping[str, Cost]) -> None:
        if pattern := re.search("%[jtAa]", str(store.path.resolve())):
            raise InputError(
                f"{store.path}: submitit reads {pattern[0]} in a path as a job's number; rename the folder"
            )
        for rung, cost in costs.items():
            if (minutes := cost.seconds / cost.cores / 60) > self.cluster.time_limit:
                cause = f"one solve on rung {rung} is expected to take {minutes:.0f} minutes"
                raise InputError(self.cluster.origins.describe(("time_limit",), cause))

    def _read_records(self, store: Store) -> None:
        for record in (store.path.resolve() / "jobs").glob(f"*/{_RECORD}"):
            if record.parent not in self._arrays:
                with suppress(OSError, ValueError, KeyError, TypeError):
                    tasks = json.loads(record.read_bytes())["tasks"]
                    self._arrays[record.parent] = {
                        n: [Solve(Series(*series), number) for series, numbers in task for number in numbers]
                        for n, task in enumerate(tasks)
                    }

    def _states(self) -> dict[tuple[str, int], str]:
        deadline = time.monotonic() + _PATIENCE
        while True:
            try:
                return scheduler.states([folder.name for folder in self._arrays])
            except RunError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(self.cluster.poll_seconds)

    def _settle_ended(self, store: Store, states: Mapping[tuple[str, int], str]) -> None:
        for folder, tasks in list(self._arrays.items()):
            for n in list(tasks):
                if (state := states.get((folder.name, n), "no longer listed")) in (
                    *scheduler.ENDED,
                    "no longer listed",
                ):
                    solves = tasks.pop(n)
                    if folder in self._own:  # an earlier driver's failures get a fresh start
                        self._judge(store, folder, n, solves, state)
            if not tasks:
                self._forget(folder)

    def _judge(self, store: Store, folder: Path, n: int, solves: list[Solve], state: str) -> None:
        if (failure := folder / f"{n}.failed").exists():
            raise SampleError(failure.read_text())
        if any(store.has(solve, self.model.columns) for solve in solves):
            return
        self._fruitless.update(solves)
        if self._fruitless[first := max(solves, key=self._fruitless.__getitem__)] >= ATTEMPTS:
            log = folder / f"{n}.log"
            ending = log.read_text(errors="replace").splitlines()[-12:] if log.exists() else ["(there is no log)"]
            raise SampleError(
                f"sample {first.sample} was in {ATTEMPTS} jobs that finished nothing; the last is {state}. "
                f"The end of {log}:\n  " + "\n  ".join(ending) + "\nTo run this sample alone:\n  "
                f"{self.model.rerun_command(first.sample, first.series.rung)}"
            )

    def _forget(self, folder: Path) -> None:
        del self._arrays[folder]
        shutil.rmtree(folder, ignore_errors=True)

    def _submit_missing(self, store: Store, waiting: list[Solve], costs: Mapping[str, Cost]) -> None:
        live = [task for tasks in self._arrays.values() for task in tasks.values()]
        queued = {solve for task in live for solve in task}
        missing = [solve for solve in waiting if solve not in queued]
        room = self.cluster.parallel_jobs - len(live)
        # Sites limit how many jobs may wait, so more go in only as others end, and not one by one.
        if not missing or room < max(self.cluster.parallel_jobs // 4, 1):
            return
        limit = min(scheduler.array_limit(), self.cluster.max_array_size or room)
        for rung, group in groupby(list(pack(missing, costs, self.cluster))[:room], lambda task: task[0].series.rung):
            tasks = list(group)
            for start in range(0, len(tasks), limit):
                self._submit(store, tasks[start : start + limit], {rung: costs[rung]})

    def _submit(self, store: Store, tasks: list[list[Solve]], costs: Mapping[str, Cost]) -> None:
        path, (cost,) = store.path.resolve(), costs.values()
        folder = path / "jobs" / f"seismlmc-{uuid.uuid4().hex[:12]}"
        record = {"format": batches.FORMAT, "tasks": list(map(_by_series, tasks))}
        write_whole(folder / _RECORD, json.dumps(record))
        self._arrays[folder] = dict(enumerate(tasks))
        self._own.add(folder)
        jobs = [
            Job(self.model, path, store.fingerprint, each, costs, folder / f"{n}.failed")
            for n, each in enumerate(tasks)
        ]
        memory = self.cluster.memory or 1.25 * cost.memory_bytes + 3 * WORKER_BYTES
        scheduler.submit(self.cluster, folder, jobs, self.cluster.cores_per_sample or cost.cores, memory)


def _by_series(solves: list[Solve]) -> list[tuple[Series, list[int]]]:
    numbers = defaultdict(list)
    for solve in solves:
        numbers[solve.series].append(solve.number)
    return list(numbers.items())
