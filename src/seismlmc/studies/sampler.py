"""Levels of a quantity, as series in a store."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from seismlmc.base.arrays import Floats
from seismlmc.campaign.campaign import Campaign
from seismlmc.campaign.samples import Series
from seismlmc.campaign.store import CPU
from seismlmc.multilevel.levels import LevelSamples, Order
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
    """Plans with counted work, so that a seed fixes the answer on any machine."""

    campaign: Campaign
    seed: int
    quantity: str
    used: dict[Series, int] = field(default_factory=dict)

    def __call__(self, stream: str, orders: Sequence[Order]) -> list[LevelSamples]:
        wanted = wanted_for(self.seed, stream, orders)
        self.campaign.fill(wanted, stream)
        self.used |= {series: max(count, self.used.get(series, 0)) for series, count in wanted.items()}
        return [gather(self.campaign.store.column, self.seed, stream, each, self.quantity, WORK) for each in orders]

    @property
    def cpu_seconds(self) -> float:
        return float(sum(self.campaign.store.column(series, CPU, count).sum() for series, count in self.used.items()))
