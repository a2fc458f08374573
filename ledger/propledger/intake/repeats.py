"""What would count twice: a row pasted again, a second table, a purchase price on every row."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from propledger.core.errors import MAX_LISTED, Faults, InputError, listed
from propledger.core.event_types import EventType
from propledger.core.events import IDENTITY, describe
from propledger.core.notices import notice
from propledger.intake.cells import A_REF

FACT = [*IDENTITY, "known_at"]
IN_FILE = pl.col("batch").is_null()  # an export says exactly what its ledger holds
COVERS_PERIOD = (pl.col("kind") == "flow") & pl.col("period_start").is_not_null()
_ONE_OFF = ["purchase", "sale", "purchase_cost", "sale_cost"]


class RepeatedRows:
    """A row with a value or a period's amount counts once. Two like payments on one day are two."""

    def __init__(self, *, long: bool) -> None:
        self._long = long
        self._seen = np.array([], np.uint64)
        self.lines: list[int] = []

    def first_only(self, events: pl.DataFrame) -> pl.DataFrame:
        once = COVERS_PERIOD if self._long else COVERS_PERIOD | pl.col("kind").is_in(["value", "figure"])
        content = pl.struct(*FACT, "amount", "currency", "details", "position", "others").hash()
        if self._long:
            rows = events.lazy().filter(once & IN_FILE).select("line", row=content).collect()
        else:
            by_line = events.select("line", row=content, once=once & IN_FILE).group_by(
                "line", maintain_order=True
            )
            rows = by_line.agg(pl.col("row").bitwise_xor(), pl.col("once").any()).filter("once")
        hashes = rows["row"].to_numpy()
        earlier, self._seen = (
            self._seen,
            np.sort(np.concatenate([self._seen, np.sort(hashes)]), kind="stable"),
        )
        if (self._seen[1:] != self._seen[:-1]).all():
            return events
        self._seen = np.unique(self._seen)
        again = ~rows["row"].is_first_distinct().to_numpy() | np.isin(hashes, earlier)
        lines = rows["line"].filter(again)
        self.lines += lines.to_list()
        return events.filter(~pl.col("line").is_in(lines.implode()))

    def report(self, name: str) -> None:
        if self.lines:
            notice(
                f"{name}: counted once, as a repeat of an earlier row: line "
                f"{listed(list(map(str, self.lines)))}. If they are separate amounts, give each {A_REF}."
            )


def refuse_second_table(
    name: str, events: pl.DataFrame, types: Mapping[str, EventType], faults: Faults
) -> None:
    """Flows add up, so a budget under the actuals would be added to them.

    A header that only repeats at a page break has few facts on both sides. Payments on one day under two
    headings, such as two investors' names, are two payments.
    """
    flows = events.filter(pl.col("kind") == "flow", IN_FILE).with_columns(
        other=pl.col("line").first().over(FACT),
        again=pl.col("table") != pl.col("table").first().over(FACT),
        beside_budget=pl.col("budget") != pl.col("budget").first().over(FACT),
    )
    payment = pl.col("type").is_in([each for each, type in types.items() if type.direction in ("in", "out")])
    earned = pl.col("type").is_in([each for each, type in types.items() if not type.direction])
    mostly = pl.col("again").mean().over("table") >= 0.5
    same_period = pl.col("again") & (
        ((COVERS_PERIOD | earned) & (pl.col("headed") | mostly)) | (~payment & mostly & pl.col("headed"))
    )
    twice = flows.filter(same_period | pl.col("beside_budget"))
    faults.add(
        [
            f"{name}:{row['line']}: {describe(row)} is also on line {row['other']}, in another table"
            for row in twice.head(MAX_LISTED).iter_rows(named=True)
        ],
        twice.height,
        "A second table for the same periods, such as a budget, would be added to the first. Remove it. "
        f"If the amounts are separate and both are real, give each {A_REF}.",
    )


def refuse_budget(name: str, events: pl.DataFrame, faults: Faults) -> None:
    rows = events.filter("budget", IN_FILE, pl.col("kind") != "marker")
    faults.add(
        [
            f"{name}:{row['line']}: {describe(row)} is marked as a budget or forecast"
            for row in rows.head(MAX_LISTED).iter_rows(named=True)
        ],
        rows.height,
        "It would be stored as an actual amount. Remove those rows. If they are actual amounts, "
        'reword the heading above them, or map the column that marks them to "ignore".',
    )


def report_added_periods(name: str, events: pl.DataFrame) -> None:
    """With a column for each measure, one row for each period is the rule."""
    flows = events.filter(COVERS_PERIOD).select(*FACT, "position", "line")
    for row in flows.filter(~pl.struct(*FACT, "position").is_first_distinct()).head(1).iter_rows(named=True):
        notice(
            f"{name}:{row['line']}: {describe(row)} is on several rows, and they were added up. If one "
            "row revises another, keep only the right one."
        )


class RepeatedPrices:
    """A purchase price that stands on each of an asset's rows describes the asset, and is no payment."""

    def __init__(self, *, long: bool) -> None:
        self._long = long
        self._prices: list[pl.DataFrame] = []
        self._others: list[pl.DataFrame] = []

    def add(self, events: pl.DataFrame) -> None:
        one_off = pl.col("type").is_in(_ONE_OFF)
        # A list of events names each payment, so only one that comes again in each period is in doubt.
        in_doubt = pl.col("first") < pl.col("date") if self._long else pl.lit(True)
        prices = events.filter(one_off, in_doubt, IN_FILE, pl.col("ref").is_null(), pl.col("amount") != "0")
        if prices.height or self._prices:
            self._prices.append(prices.select("entity", "type", "column", "amount", "date", "line", "first"))
            self._others.append(
                events.filter(~one_off, pl.col("kind") != "marker").select("entity", "date").unique()
            )

    def check(self, name: str) -> None:
        if not self._prices:
            return
        prices = pl.concat(self._prices)
        # A price that is revised on a later row is still no second payment.
        repeated = pl.concat(
            prices.group_by("entity", "type", same=alike, maintain_order=True)
            .agg(
                pl.col("amount").unique(maintain_order=True),
                pl.col("column").first(),
                pl.col("line").max(),
                dates=pl.col("date").unique(),
                periodic=(pl.col("first") < pl.col("date")).sum() > 2,
            )
            .filter(pl.col("dates").list.len() > pl.col("amount").list.len())
            for alike in (pl.col("amount"), pl.col("type"))
        )
        others = pl.concat(self._others).unique().group_by("entity").agg(rows="date")
        for row in repeated.join(others, on="entity", how="left", maintain_order="left").iter_rows(
            named=True
        ):
            since = {day for day in row["rows"] or [] if day >= min(row["dates"])}
            if (len(since) > 1 and since <= set(row["dates"])) or (row["periodic"] and not since):
                raise InputError(
                    f"{name}:{row['line']}: '{row['column']}' is {' or '.join(row['amount'][:3])} on each "
                    f"of {len(row['dates'])} rows of {row['entity']}, and each would be stored as another "
                    f"{row['type']}. Keep the amount only on the row of the day when it was paid, or map "
                    f'the column to "ignore". If they are instalments, give each {A_REF}.'
                )
