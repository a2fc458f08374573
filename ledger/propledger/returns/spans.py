"""The part of each entity's record that a money-weighted return covers, as dated amounts."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import polars as pl

from propledger.core.calendar import FAR_FUTURE, FAR_PAST, Bools, Floats, Ints, day_of
from propledger.core.sums import total
from propledger.core.thresholds import GRACE_DAYS
from propledger.facts.amounts import Amounts
from propledger.facts.facts import Facts
from propledger.kernels.months import MonthGrid, SpreadBy
from propledger.kernels.periods import notes
from propledger.kernels.runs import changes, flagged
from propledger.kernels.spells import Spells, near_month_end
from propledger.returns.query import Query

_ADD_NO_VALUE = ("net_income", "purchase_cost", "sale_cost")


@dataclass(frozen=True)
class _Value:
    """An element per entity. A value in a month's last week `stands_for` its end. FAR_PAST is no value."""

    day: Ints
    stands_for: Ints
    amount: Floats


@dataclass(frozen=True)
class Span:
    """Each entity's part of its record, from the value that opens the window to the one that closes it."""

    grid: MonthGrid
    opening: _Value
    closing: _Value
    worthless_from: Ints
    start: int
    first_day: int  # as asked for by --from
    to: int
    windowed: Bools

    @classmethod
    def of(cls, facts: Facts, spells: Spells, chosen: Bools, query: Query) -> "Span":
        grid, everyone = MonthGrid(facts, spells), np.arange(len(chosen))
        own = spells.values[
            spells.measured[spells.values.entity] & chosen[spells.entity[spells.values.entity]]
        ]
        values = Amounts(spells.entity[own.entity], own.day, own.day, own.amount)
        row = grid.row_of(own.entity, own.day)
        stands_for = np.where(
            (grid.valued_on[row] == own.day) & near_month_end(own.day), grid.until[row], own.day
        )

        def value(position: Ints) -> _Value:
            day, end = (np.append(each, FAR_PAST)[position] for each in (own.day, stands_for))
            return _Value(day, end, np.append(own.amount, 0)[position])

        to, first = day_of(query.to) if query.to else FAR_FUTURE, np.flatnonzero(changes(values.entity))
        opens_record = np.full(len(everyone), -1)
        opens_record[values.entity[first]] = np.where(spells.from_zero[own.entity[first]], -1, first)
        before = values.position_at(everyone, np.full(len(everyone), _opening_day(query)))
        closes = values.position_at(everyone, np.full(len(everyone), to))
        worth = np.maximum.accumulate(
            np.where(changes(own.entity) | (own.amount != 0), np.arange(len(own)), 0)
        )
        first_zero = np.minimum(worth + (own.amount[worth] != 0), np.arange(len(own)))
        worthless_from = np.append(own.day[first_zero], FAR_PAST)[closes]
        return cls(
            grid,
            value(np.maximum(before, opens_record)),
            value(closes),
            worthless_from,
            _opening_day(query),
            day_of(query.start) if query.start else FAR_PAST,
            to,
            before >= 0,
        )

    def flows(self, roles: Mapping[str, str], by: SpreadBy) -> pl.DataFrame:
        parts = [self._of_type(type, by).with_columns(role=pl.lit(role)) for type, role in roles.items()]
        amounts = pl.concat(parts).filter(pl.col("amount") != 0)
        left_out = amounts.filter(~pl.col("whole"))
        flows = pl.concat(
            [
                amounts.filter(pl.col("counted") != 0).select("local", "day", "role", amount="counted"),
                self._values(),
            ]
        )
        day, amount, closes = pl.col("day"), pl.col("amount"), pl.col("role") == "closing"
        # The clock runs from the first movement to the last, whatever zero values lie around them.
        moved = day.filter(amount != 0)
        flows = flows.with_columns(
            _start=moved.min().over("local"), _last=moved.max().over("local")
        ).drop_nulls("_start")
        flows = flows.with_columns(
            day=pl.when(closes & (amount == 0)).then(pl.max_horizontal(day, "_last")).otherwise(day)
        )
        local = flows["local"].to_numpy()
        opens_on_value = self.opening.amount[local] != 0
        flows = flows.with_columns(
            _end=day.max().over("local"),
            _opens_on_value=opens_on_value,
            _opens_worthless=~opens_on_value & self.windowed[local],
            _unmeasured=self._unmeasured(left_out, flows).gather(local),
        )
        flows = flows.with_columns(_first_day=pl.col("_start") + pl.col("_opens_on_value")).rename(
            {"day": "date"}
        )
        return flows.drop("_last").with_columns(pl.col("date", "_start", "_end", "_first_day").cast(pl.Date))

    def _values(self) -> pl.DataFrame:
        opening, closing = self.opening, self.closing
        local = np.flatnonzero(closing.day > opening.day)
        last_day = np.where(closing.amount == 0, np.maximum(self.worthless_from, opening.day), closing.day)
        return pl.concat(
            pl.DataFrame(
                {"local": local, "day": day[local], "role": [role] * len(local), "amount": amount[local]},
                schema_overrides={"role": pl.String},
            )
            for role, day, amount in (
                ("paid_in", opening.day, opening.amount),
                ("closing", last_day, closing.amount),
            )
        ).filter((pl.col("amount") != 0) | (pl.col("role") == "closing"))

    def _of_type(self, type: str, by: SpreadBy) -> pl.DataFrame:
        """Each amount, the part of it that is `counted`, and its day. The months of the time-weighted methods
        decide which values it lies between."""
        amounts, grid = self.grid.facts.amounts(type), self.grid
        pieces = grid.spread(amounts, by)
        entity, event = grid.entity[pieces.row], pieces.event
        # Capital that moves after a value is not in it, nor is a period that begins after it.
        # Everything else belongs with its period's value.
        follows = np.where(pieces.dated, type not in _ADD_NO_VALUE, flagged(pieces.late, len(event)))
        after, up_to = (
            np.where(follows, each.day[entity], each.stands_for[entity])
            for each in (self.opening, self.closing)
        )
        first = grid.first_days(amounts, pieces)
        share = np.maximum(np.minimum(pieces.day, up_to) - np.maximum(first - 1, after), 0) / (
            pieces.day - first + 1
        )
        counted = total(event, pieces.amount * share, len(amounts))
        last_owned = np.full(len(amounts), FAR_PAST)
        np.maximum.at(last_owned, event[share > 0], pieces.day[share > 0])
        closes = self.closing.day[amounts.entity]
        day = np.where(
            amounts.first_day > last_owned,
            amounts.day,
            np.minimum(np.minimum(amounts.day, last_owned), closes),
        )
        whole = np.isclose(counted, amounts.amount, rtol=1e-12, atol=0)
        comes_late = (counted != 0) & (day > self.to)
        counted = (
            np.where(whole, amounts.amount, counted)
            * (day <= self.to)
            * (closes > self.opening.day[amounts.entity])
        )
        sign = -1 if type == "sale_cost" else 1
        columns = {
            "local": amounts.entity,
            "day": day,
            "began": amounts.first_day,
            "dated": amounts.day,
            "whole": whole & ~comes_late,
            "late": comes_late,
            "covers": amounts.first_day < amounts.day,
            "later": self._runs_past_the_close(amounts, type),
        }
        return pl.DataFrame(columns | {"amount": amounts.amount, "counted": counted * sign})

    def _runs_past_the_close(self, amounts: Amounts, type: str) -> Bools:
        """Whether some of each amount lies after the closing value. One for a period does not if that value
        stands for the period's end, or ends the life within it."""
        closing, entity = self.closing, amounts.entity
        covers = amounts.first_day < amounts.day
        belongs = np.where(covers, amounts.first_day <= closing.day[entity], type in _ADD_NO_VALUE)
        up_to = np.where(belongs, closing.stands_for[entity], closing.day[entity])
        ends_within = (closing.amount[entity] == 0) & (amounts.first_day <= self.opening.stands_for[entity])
        return np.asarray((amounts.day > np.maximum(up_to, self.opening.day[entity])) & ~ends_within)

    def _unmeasured(self, left_out: pl.DataFrame, flows: pl.DataFrame) -> pl.Series:
        """For each entity, a note on what its span leaves out, or takes in from outside the window."""
        entity, day, everyone = (
            left_out["local"].to_numpy(),
            left_out["dated"].to_numpy(),
            np.arange(len(self.windowed)),
        )
        later, late = left_out["later"].to_numpy(), left_out["late"].to_numpy()
        opens = self.opening.day[entity]
        in_opening_value = (opens <= day) & (
            day <= np.where(left_out["covers"], self.opening.stands_for[entity], opens)
        )
        begun = left_out["began"].to_numpy() <= opens
        earlier = ~self.windowed[entity] & (begun | ~later & ~late) & ~in_opening_value
        early_flows = flows.filter(pl.col("_start") < self.first_day)["local"].to_numpy()
        return notes(
            {
                "amounts before the first value are not measured": np.isin(everyone, entity[earlier]),
                "amounts after the last value are not measured": np.isin(
                    everyone, entity[later & (day <= self.to)]
                ),
                "amounts that followed its end are dated after --to, and are not measured": np.isin(
                    everyone, entity[late]
                ),
                "opens on a negative value, which is taken off paid_in": self.opening.amount < 0,
                "opens on a value from before the window": (self.opening.amount != 0)
                & self.windowed
                & (self.opening.stands_for < self.start - GRACE_DAYS),
                "opens on flows from before the window, as it has no value there": (self.opening.amount == 0)
                & np.isin(everyone, early_flows),
            }
        )


def _opening_day(query: Query) -> int:
    """`--from 2023` opens at the end of 2022. A day later in a month may itself be the value's."""
    if not query.start:
        return FAR_PAST
    return day_of(query.start - timedelta(1) if query.start.day == 1 else query.start)
