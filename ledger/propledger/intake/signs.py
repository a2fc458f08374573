"""Files that show direction by sign, where the ledger shows it by type."""

from collections import Counter
from collections.abc import Mapping

import polars as pl

from propledger.core.errors import InputError
from propledger.core.event_types import EventType
from propledger.core.notices import notice
from propledger.intake.numbers import IS_NEGATIVE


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
            & ~pl.col("by_sign")
            & amount.str.contains("[1-9]")
        )
        negative = amount.str.contains(IS_NEGATIVE)
        counts = flows.group_by("type", negative=negative).agg(pl.len(), pl.col("line").min()).sort("line")
        for type, is_negative, count, line in counts.rows():
            (self._negative if is_negative else self._positive)[self._directions[type]] += count
            if is_negative:
                self._examples.setdefault(self._directions[type], f"{line}: {type}")

    def check_one_way(self, name: str, titles: Mapping[str, str], already: list[str]) -> None:
        """A lone column of investors' flows with both signs holds both directions.

        `titles` has the header of each type that has a column of its own.
        """
        for type, title in titles.items():
            direction = self._directions.get(type, "")
            opposite = {"in": "out", "out": "in"}.get(direction)
            mixed = self._negative[direction] and self._positive[direction] and type not in already
            if opposite and mixed and not self._negative[opposite] + self._positive[opposite]:
                raise InputError(
                    f"{name}: '{title}' has amounts of both signs, so some would be stored as a negative "
                    f"{type}. If it holds both payments in and payouts, say so under [columns] in a --map: "
                    f'"{title}" = {{ negative = "contribution", positive = "distribution" }}. If the '
                    "negative ones are reversals (refunds of earlier payments), give --signs as-given. If "
                    f'the positive ones are, give negate = ["{type}"] in the --map.'
                )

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
            notice(
                f"{name}:{self._examples[signed[0]]} is negative, and is read as a reversal (a refund "
                "of an earlier payment). If the minus only shows which way the money went, correct it "
                "to a positive amount."
            )
        elif signed and signs is None:
            raise InputError(
                f"{name}:{self._examples[signed[0]]} is negative, like all or most payments in its "
                "direction. The ledger expects positive amounts, because the type says which way the "
                "money went, so these would be read as reversals (refunds of earlier payments). If the "
                "minus only shows the direction, give --signs signed; if they are reversals, --signs "
                "as-given. If one column holds payments both ways, give it under [columns] in a --map: "
                f'"COLUMN" = {{ negative = "contribution", positive = "distribution" }}.'
            )
        return already + [
            type for type, direction in self._directions.items() if direction in signed and signs == "signed"
        ]
