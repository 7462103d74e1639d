"""What `prepare` gives, and an analysis starts from."""

from dataclasses import dataclass

from covband.analysis.cost import Cost
from covband.batch.selection import Batch
from covband.schema.options import Options
from covband.stats.design import Design
from covband.stats.smoothing.knots import KnotPolicy
from covband.stats.smoothing.splines import Grid


@dataclass(frozen=True)
class Prepared:
    """A submission that has passed every check."""

    batch: Batch
    options: Options
    domain: tuple[float, float]
    max_lag: float
    grid: Grid
    knots: KnotPolicy
    design: Design
    """With `block_length` "auto", it has no blocks yet."""
    reference: int | None
    """Its place among the groups, if there are any."""
    cost: Cost

    @property
    def span(self) -> float:
        return self.domain[1] - self.domain[0]
