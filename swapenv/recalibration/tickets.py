"""Pending forecasts, as a file's arrays."""

from collections.abc import Sequence

import numpy as np

from swapenv.files.archive import Arrays
from swapenv.files.checked import Checked
from swapenv.forecasters.base import stack_lanes
from swapenv.forecasters.guarded.pool import Pool, Ticket
from swapenv_agents import checks


def arrays(tickets: Sequence[Ticket]) -> Arrays:
    """A row for each. A p_t with fewer points than others is padded with chances of 0."""
    if not tickets:
        return {}
    rows = {n: (ticket.ticks, ticket.chances) for n, ticket in enumerate(tickets)}
    fields = [*map(np.array, zip(*(ticket[:4] for ticket in tickets), strict=True))]
    fields += stack_lanes(rows, len(tickets))
    return {f"pending.{name}": each for name, each in zip(Ticket._fields, fields, strict=True)}


def restored(stored: Checked, count: int, pool: Pool, models: int) -> list[Ticket]:
    """The last is the latest forecast again, which need not be pending."""
    dim, last_cell = pool.cells.space.dim, len(pool.cells.axis.points) - 1
    shape = pool.learner.hint(np.full((models, dim), 1 / dim))[0].shape
    guards = stored.whole("pending.guard", (count,), 0, len(pool.guards) - 1).tolist()
    forecasts = stored.take("pending.models", (count, models, dim), 0, 1)
    features = stored.take("pending.features", (count, *shape))
    hints = stored.take("pending.hint", (count, dim), 0, 1)
    ticks = stored.whole("pending.ticks", (count, -1, dim), 0, last_cell)
    chances = stored.take("pending.chances", ticks.shape[:2], 0, 1)
    if len(set(guards[:-1])) < count - 1 or not checks.sums_to_one(chances):
        raise stored.damaged("its pending forecasts do not agree")
    return [
        Ticket(guards[n], forecasts[n], features[n], hints[n], ticks[n, used], chances[n, used])
        for n, used in enumerate(chances > 0)
    ]
