"""Entity attributes over time."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from propledger.core.calendar import Ints, days_of, numbers_of
from propledger.core.errors import LedgerError, unknown
from propledger.core.events import detail
from propledger.facts.amounts import last_on_or_before


class Attributes:
    """Entities are positions in the snapshot's sorted names. `asked` gathers the attributes that are read."""

    def __init__(self, facts: pl.DataFrame, entities: pl.Enum) -> None:
        table = facts.select(
            name="ref", entity=pl.col("entity").cast(entities), date="date", value=detail("value")
        ).sort("name", "entity", "date")
        self._histories = {
            str(key[0]): part for key, part in table.partition_by("name", as_dict=True).items()
        }
        self.names = sorted(self._histories)
        self.asked: set[str] = set()

    def history(self, name: str) -> pl.DataFrame:
        if name not in self._histories:
            hint = (
                ""
                if self.names
                else " Load some with `propledger import --entities FILE`, and check --as-of."
            )
            raise LedgerError(unknown("attribute", name, self.names) + hint)
        self.asked.add(name)
        return self._histories[name]

    def values(self, name: str) -> list[str]:
        return self.history(name)["value"].drop_nulls().unique().sort().to_list()

    def on(self, name: str, entity: Ints, day: Ints) -> pl.Series:
        """The attribute of each entity on each day; null before it has one."""
        history = self.history(name)
        found = last_on_or_before(numbers_of(history["entity"]), days_of(history["date"]), entity, day)
        values = history["value"].cast(pl.Enum(self.values(name))).extend_constant(None, 1)
        return values.gather(found).alias(name)

    def ever_matching(self, where: Mapping[str, Sequence[str]]) -> Ints:
        """The entities that have each of the attributes, at some time."""
        matches = [
            numbers_of(self.history(name).filter(pl.col("value").is_in(list(values)))["entity"].unique())
            for name, values in where.items()
        ]
        entities, counts = np.unique(np.concatenate(matches), return_counts=True)
        return np.compress(counts == len(matches), entities)
