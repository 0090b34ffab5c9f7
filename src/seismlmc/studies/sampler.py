"""Levels of a quantity, as series in a store."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from seismlmc.base.arrays import Floats
from seismlmc.base.errors import InputError
from seismlmc.campaign.campaign import MAX_SOLVES, Campaign
from seismlmc.campaign.samples import INTERLEAVED, Series
from seismlmc.campaign.store import CPU
from seismlmc.multilevel.adaptive import Step
from seismlmc.multilevel.levels import LevelSamples, Order, Rung
from seismlmc.studies.model import WORK

Column = Callable[[Series, str, int], Floats]


def series_of(seed: int, stream: str, order: Order) -> list[Series]:
    """The fine series and, if the order is paired, the coarse one."""
    return [Series(seed, stream, order.level, str(order.level - below)) for below in range(1 + order.paired)]


def wanted_for(seed: int, stream: str, orders: Sequence[Order]) -> dict[Series, int]:
    return {series: order.size for order in orders for series in series_of(seed, stream, order)}


def gather(column: Column, seed: int, stream: str, order: Order, quantity: str, work: str) -> LevelSamples:
    fine, *coarse = both = series_of(seed, stream, order)
    works = [column(series, work, order.size) for series in both]
    below = column(coarse[0], quantity, order.size) if coarse else None
    return LevelSamples(order.level, column(fine, quantity, order.size), below, works[0], sum(works[1:], works[0]))


@dataclass
class CampaignSampler:
    """A `Sampler` and a `Ladder`. It reports counted work, so that a seed fixes the answer on any machine."""

    campaign: Campaign
    seed: int
    quantity: str
    cheap_models: Sequence[str]
    quasi_random: bool
    finest: int
    used: dict[Series, int] = field(default_factory=dict)

    def __call__(self, stream: str, orders: Sequence[Order]) -> list[LevelSamples]:
        self._fill(wanted_for(self.seed, stream, orders), stream)
        return [gather(self.campaign.store.column, self.seed, stream, each, self.quantity, WORK) for each in orders]

    def has_level(self, level: int) -> bool:
        try:
            return level <= self.finest and bool(self.campaign.cost(str(level)))
        except InputError:
            return False

    def series(self, owner: Rung, rungs: Sequence[Rung]) -> list[Series]:
        stream = INTERLEAVED if self.quasi_random else "random"
        stream, level = (stream, owner) if isinstance(owner, int) else (f"{stream}-{owner}", 0)
        return [Series(self.seed, stream, level, str(rung)) for rung in rungs]

    def evaluate(self, owner: Rung, rungs: Sequence[Rung], size: int) -> list[tuple[Floats, Floats]]:
        wanted, column = dict.fromkeys(self.series(owner, rungs), size), self.campaign.store.column
        self._fill(wanted, f"level {owner}" if isinstance(owner, int) else f"{owner} model")
        return [(column(series, self.quantity, size), column(series, WORK, size)) for series in wanted]

    def affords(self, step: Step, seconds: float) -> bool:
        """Whether all samples behind the estimate would stay within `seconds` of CPU time."""
        for series in self.series(step.rungs[0], step.rungs):
            seconds -= max(step.size - self.used.get(series, 0), 0) * self.campaign.cost(series.rung).seconds
        return self.cpu_seconds <= seconds and step.size * len(step.rungs) <= MAX_SOLVES

    def has_stored(self, step: Step) -> bool:
        return not self.campaign.forecast(dict.fromkeys(self.series(step.rungs[0], step.rungs), step.size)).solves

    def _fill(self, wanted: dict[Series, int], label: str) -> None:
        self.campaign.fill(wanted, label)
        self.used |= {series: max(count, self.used.get(series, 0)) for series, count in wanted.items()}

    @property
    def cpu_seconds(self) -> float:
        return float(sum(self.campaign.store.column(series, CPU, count).sum() for series, count in self.used.items()))
