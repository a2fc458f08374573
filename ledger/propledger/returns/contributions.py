"""What each constituent adds to an index's return."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from propledger.core.calendar import period_number
from propledger.core.errors import LedgerError, listed
from propledger.core.notices import notice
from propledger.core.sums import Groups, floats
from propledger.kernels.runs import Runs, changes
from propledger.returns.aggregation import index_periods
from propledger.returns.applied import refuse_stages
from propledger.returns.constituents import constituents
from propledger.returns.linking import linked
from propledger.returns.replay import Replay, restore_names


def shares(rows: pl.DataFrame, groups: Sequence[str]) -> pl.DataFrame:
    """The constituents that count, with each one's `share` of its period's weight."""
    rows = rows.drop_nulls("weight")
    periods = Groups(rows, [*groups, "period_end"])
    return rows.with_columns(share=pl.col("weight") / pl.Series(periods.sum("weight")[periods.ids]))


def growth_before(periods: pl.DataFrame, keys: Sequence[str], returns: str = "total_return") -> pl.Series:
    """For each row, what 1 has grown to over the earlier rows with the same keys."""
    runs = Runs(changes(Groups(periods, keys).ids))
    growth = np.roll(1 + floats(periods[returns]), 1)
    growth[runs.first] = 1
    return pl.Series(runs.scan(np.ones(runs.size), lambda grown, rows: grown * growth[rows]))


def report_missing(index: pl.DataFrame, name: str) -> None:
    """For a table that splits an index, and has no `coverage` of its own."""
    short = index.drop_nulls("missing").sort("coverage", "period_end")
    for end, missing in short.select("period_end", "missing").head(1).rows():
        notice(f"the {name}'s coverage is lowest in the period to {end}, which misses {listed(missing)}.")


def contributions(replay: Replay, *, name_missing: bool = False) -> pl.DataFrame:
    """Constituents' rows with a `contribution`. Within each reporting `_period`, these add up to its
    linked return."""
    rows = constituents(replay)
    period = period_number(pl.col("period_end"), replay.query.frequency, replay.query.year_end)
    for reason in rows["_unmet"].drop_nulls().head(1) if "_unmet" in rows.columns else ():
        raise LedgerError(f"a period has {reason}. Choose other dates.")
    index = index_periods(replay, rows).with_columns(_period=period)
    if name_missing:
        report_missing(index, "index")
    index = index.select(
        *replay.groups, "period_end", "_period", _grown=growth_before(index, [*replay.groups, "_period"])
    )
    rows = shares(rows, replay.groups).join(
        index, on=[*replay.groups, "period_end"], nulls_equal=True, maintain_order="left"
    )
    return rows.with_columns(
        contribution=pl.col("share") * pl.col("total_return") * pl.col("_grown").fill_nan(None)
    )


def by_activity(replay: Replay) -> pl.DataFrame:
    """The index return split by each asset's summary status for the reporting period (IPD 2004, 7)."""
    refuse_stages(replay.index_rules, ["series"], "the parts would not add up to its return. Use `index`")
    rows = contributions(replay, name_missing=True)
    if not rows.height:
        notice(replay.why_empty())
        rows = rows.with_columns(activity=pl.lit(None, pl.Enum(["standing"])))
    if "activity" not in rows.columns:
        raise LedgerError(f"{replay.rule.method.name} does not classify activity. Use --method ipd or inrev.")
    period = [*replay.groups, "_period"]
    rows = rows.with_columns(
        pl.col("activity").max().over("_number", "_period"),
        _start=pl.col("period_start").min().over(period),
        _end=pl.col("period_end").max().over(period),
    )
    keys = [*replay.groups, "_start", "_end", "activity"]
    months = Groups(rows, [*keys, "period_start", "period_end"])
    weight = months.sum("weight")
    monthly = months.table(
        {"total_return": months.sum(pl.col("weight") * pl.col("total_return")) / weight}
        | {"capital_employed": months.sum("capital_employed"), "contribution": months.sum("contribution")}
    )
    table = linked(monthly.with_columns(note=pl.lit(None, pl.String)), keys, ["contribution"])
    assets = rows.group_by(keys).agg(assets=pl.col("_number").n_unique())
    table = table.join(assets, on=keys, nulls_equal=True, maintain_order="left")
    dates = [pl.col("_start").alias("period_start"), pl.col("_end").alias("period_end")]
    return restore_names(
        table.select(
            *replay.groups,
            *dates,
            pl.col("activity").cast(pl.String),
            "assets",
            "total_return",
            "contribution",
            "capital_employed",
        )
    )
