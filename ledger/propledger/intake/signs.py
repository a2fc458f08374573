"""Files that show direction by sign, where the ledger shows it by type."""

from collections import Counter
from collections.abc import Mapping

import polars as pl

from propledger.core.errors import InputError
from propledger.core.event_types import EventType
from propledger.core.notices import notice


class SignSurvey:
    """Counts negative and positive flows in each direction."""

    def __init__(self, types: Mapping[str, EventType]) -> None:
        self._directions = {name: type.direction for name, type in types.items() if type.direction}
        self._negative: Counter[str] = Counter()
        self._positive: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    def add(self, rows: pl.DataFrame) -> None:
        amount = pl.col("amount")
        flows = rows.filter(
            pl.col("type").is_in(list(self._directions))
            & pl.col("commit").is_null()
            & amount.str.contains("[1-9]")
        )
        negative = amount.str.contains(r"^[^0-9]*[-−–(]|[-−–)][^0-9]*$")
        counts = flows.group_by("type", negative=negative).agg(pl.len(), pl.col("line").min()).sort("line")
        for type, is_negative, count, line in counts.rows():
            (self._negative if is_negative else self._positive)[self._directions[type]] += count
            if is_negative:
                self._examples.setdefault(self._directions[type], f"{line}: {type}")

    def to_negate(self, name: str, signs: str | None, already: list[str]) -> list[str]:
        """The types whose sign must be turned. A stray reversal among them does not hide a signed file."""
        settled = {self._directions.get(type) for type in already}
        signed = [
            direction
            for direction, count in self._negative.items()
            if count > self._positive[direction] and direction not in settled
        ]
        lone = (
            sum(self._negative.values()) == 1
            and not self._positive["out"]
            and not {"out", "spending"} & set(signed)
        )
        if signed and signs is None and lone:
            notice(f"{name}:{self._examples[signed[0]]} is negative, and is read as a reversal.")
        elif signed and signs is None:
            raise InputError(
                f"{name}:{self._examples[signed[0]]} is negative, like all or most flows in its "
                "direction. The type gives "
                "the direction, so they would be read as reversals. "
                "If the file shows direction by sign, give "
                "--signs signed; if they are reversals, --signs as-given."
            )
        return already + [
            type for type, direction in self._directions.items() if direction in signed and signs == "signed"
        ]
