"""Market sizes: weighting each segment of the sample as its market."""

from collections.abc import Sequence

import polars as pl

from propledger.core.calendar import EARLIEST, Floats
from propledger.core.engine import correctable
from propledger.core.errors import LedgerError
from propledger.core.notices import muted
from propledger.core.sums import Groups, total
from propledger.kernels.runs import Runs
from propledger.returns.currency import refuse_mixed_currencies
from propledger.returns.replay import Replay, group_column
from propledger.returns.windows import by_month


class Markets:
    """`columns` are those of the attributes that name a market."""

    def __init__(self, replay: Replay) -> None:
        self._replay, sizes = replay, replay.query.market_size
        self._names = names = sorted(sizes[0].segment)
        if any(sorted(size.segment) != names for size in sizes):
            raise LedgerError(f"every market size must name the same attributes: {', '.join(names)}.")
        self.columns = [group_column(name) for name in names]
        listing = [
            [*(size.segment[name] for name in names), size.valid_from or EARLIEST, size.size]
            for size in sizes
        ]
        table = pl.DataFrame(listing, [*self.columns, "valid_from", "size"], orient="row")
        if table.drop("size").is_duplicated().any():
            raise LedgerError("a segment has two market sizes from the same date. Remove one.")
        self._sizes = table.sort("valid_from")

    def size(self, rows: pl.DataFrame) -> pl.Series:
        """The size of each row's market at its `period_start`; null if none is given."""
        cells = Groups(rows, [*self.columns, "period_start"])
        found = (
            cells.keys.cast(dict.fromkeys(self.columns, pl.String))
            .with_row_index()
            .sort("period_start")
            .join_asof(
                self._sizes,
                left_on="period_start",
                right_on="valid_from",
                by=self.columns,
                check_sortedness=False,
            )
        )
        return found.sort("index")["size"].gather(cells.ids)

    def scaled(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Constituents, `with_months`, whose weights add up, in each market, to its size."""
        size = self.size(rows)
        unsized = rows.filter(size.is_null(), pl.col("weight").is_not_null()).select(
            *self.columns, "period_start"
        )
        for *values, day in unsized.sort("period_start", maintain_order=True).head(1).rows():
            label = ", ".join(f"{name}={value}" for name, value in zip(self._names, values, strict=True))
            raise LedgerError(
                f"no market size is given for {label} on {day}. Add one; a size of 0 leaves the segment out."
            )
        self._replay.tally.in_no_market.update(rows["_number"].filter(size == 0).unique())
        scale = size / pl.Series(sample_size(self._replay, rows, self.columns))
        return rows.with_columns(weight=pl.col("weight") * scale).filter(size.ne_missing(0))

    def without_constituents(self, periods: pl.DataFrame, counted: pl.DataFrame) -> pl.DataFrame:
        """For each of the index's `periods`, the markets with no constituent `counted` in its first month,
        named as an `entity`, and each one's `share` of the markets that the period should cover."""
        groups = self._replay.groups
        cells = periods.select(*groups, "period_start", "_first", "_last").join(
            self._selected().rename(lambda name: f"market {name}"), how="cross"
        )
        for name in set(groups) & set(self.columns):
            cells = cells.filter(pl.col(name).cast(pl.String) == pl.col(f"market {name}"))
        markets = cells.select("period_start", "_first", **{name: f"market {name}" for name in self.columns})
        held = by_month(counted, self.columns).select(
            pl.col(self.columns).cast(pl.String), _first="_month", held=True
        )
        markets = markets.join(held.unique(), [*self.columns, "_first"], "left", maintain_order="left")
        cells = cells.with_columns(
            self.size(markets).fill_null(0),
            markets["held"],
            entity=markets.select(pl.concat_str(self.columns, separator="/")).to_series(),
        )
        whole = Groups(cells, [*groups, "_first"])
        cells = cells.with_columns(share=pl.col("size") / pl.Series(whole.sum("size")[whole.ids]))
        empty = cells.filter(pl.col("held").is_null(), pl.col("size") > 0)
        return empty.select(*groups, "_first", "_last", "entity", "share")

    def _selected(self) -> pl.DataFrame:
        """The markets that `--where` does not rule out."""
        markets = self._sizes.select(self.columns).unique().sort(self.columns)
        for name, values in self._replay.query.where.items():
            if name in self._names:
                markets = markets.filter(pl.col(group_column(name)).is_in(values))
        return markets


def adds_local_amounts(replay: Replay) -> bool:
    """Whether a market's sample may add up currencies that the sub-indexes keep apart."""
    return bool(replay.groups) and not replay.query.currency and replay.query.weighting != "equal"


@correctable
def sample_size(replay: Replay, rows: pl.DataFrame, market: Sequence[str]) -> Floats:
    """For each row, the weight of its whole market over the same months, whatever sub-indexes split it."""
    if adds_local_amounts(replay):
        held_in = by_month(rows.drop_nulls("weight"), [*market, "_number", "_currency"])
        held_in = held_in.unique([*market, "_month", "_currency"], keep="first", maintain_order=True)
        named = held_in.with_columns(entity=replay.snapshot.names.gather(held_in["_number"]))
        with muted():  # the index names those that state no currency
            refuse_mixed_currencies(named, [*market, "_month"])
    months = by_month(rows, [*market, "weight"])
    cells = Groups(months, [*market, "_month"])
    held = cells.sum(pl.col("weight").fill_null(0))[cells.ids]
    runs = Runs((months["_month"] == months["_first"]).to_numpy())
    opening, weighting = held[runs.first], replay.query.weighting
    if weighting in ("opening", "closing") or months.height == rows.height:
        return held[runs.last] if weighting == "closing" else opening
    # As an average of the changes, which keeps the digits of a market whose periods are all alike.
    return opening + total(runs.ids, held - opening[runs.ids], runs.size) / runs.lengths
