"""What scheduling and storing cost, with a model that costs nothing, beside a level-0 sample."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from seismlmc import Resources
from seismlmc.base.machine import Cost, cpu_seconds
from seismlmc.campaign import batches
from seismlmc.campaign.campaign import Campaign
from seismlmc.campaign.samples import Series, Solve
from seismlmc.campaign.store import Store

from .solvers import PROBLEM, solving

SAMPLES, IN_A_BATCH = 300_000, 50  # one worker's level-0 samples in ten seconds
SERIES = Series(0, "trivial", 0, "0")


class Trivial:
    """Claims the cost of level 0, so that each sample travels to a worker alone."""

    columns = ("l2", "w2", "nim", "work")

    def description(self):
        return {"model": "trivial"}

    def check(self, rung, memory):
        pass

    def cost(self, rung):
        return Cost(0.2, 0)

    def prepare(self):
        pass

    def run(self, sample, rung):
        return dict(zip(self.columns, sample.uniforms(4).tolist(), strict=True))


def overhead(folder, count=4000):
    """Seconds a sample, of the wall and of the driver's CPU together."""
    with Campaign(Trivial(), folder, Resources(1)) as campaign:
        campaign.solve([Solve(SERIES._replace(rung="start"), 0)], "start")
        started = time.perf_counter() + cpu_seconds()
        campaign.fill({SERIES: count})
        return (time.perf_counter() + cpu_seconds() - started) / count


def grow(folder):
    """As a campaign would, batch by batch. Returns the seconds that it takes a sample."""
    store, model, seconds = Store(folder, Trivial().description()), Trivial(), 0.0
    store.create()
    for start in range(0, SAMPLES, IN_A_BATCH):
        solves = (Solve(SERIES, number) for number in range(start, start + IN_A_BATCH))
        results = [(solve, model.run(solve.sample, "0") | {"cpu_seconds": 0.2}) for solve in solves]
        started = time.perf_counter()
        batches.write_batch(folder, store.fingerprint, batches.make_batch(results))
        store.refresh()
        store.tidy()
        seconds += time.perf_counter() - started
    return seconds / SAMPLES


def main():
    with TemporaryDirectory() as name:
        small, large = Path(name, "small"), Path(name, "large")
        scheduling, storing, level_0 = overhead(small), grow(large), min(solving(PROBLEM)() for _ in range(5))
        print(f"Scheduling takes {scheduling / level_0:.2%} of a level-0 sample, and storing {storing / level_0:.2%}.")
        files = [path for path in large.rglob("*") if path.is_file()]
        print(f"{SAMPLES} samples: {len(files)} files, {sum(path.stat().st_size for path in files) / 1e6:.0f} MB.")
        started = time.perf_counter()
        status = subprocess.Popen([sys.executable, "-m", "seismlmc", "status", large])
        peak = 0
        while status.poll() is None:
            lines = Path(f"/proc/{status.pid}/status").read_text().splitlines()
            peak = max([peak, *(int(line.split()[1]) for line in lines if line.startswith("VmHWM"))])
            time.sleep(0.01)
        print(f"`seismlmc status` took {time.perf_counter() - started:.1f} s and {peak / 1e3:.0f} MB.")


if __name__ == "__main__":
    main()
