"""From a fund's assets down to its NAV (GPFG 2015)."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from propledger.analysis.fund_review import refuse_without_assets, report_what_is_lacking
from propledger.core.calendar import day_of, period_number
from propledger.core.errors import listed
from propledger.core.notices import notice
from propledger.core.sums import Groups
from propledger.core.thresholds import GRACE_DAYS
from propledger.returns.redenomination import in_closing_currency
from propledger.returns.replay import Replay
from propledger.returns.tables import DATES

_ASSETS = {"direct property": "gav", "indirect holdings": "indirect_value", "cash": "cash"}


def balance_sheet(bottom_up: Replay) -> pl.DataFrame:
    """For each period, the lines from the assets down to the NAV, and the NAV that the fund reports."""
    refuse_without_assets(bottom_up)
    query = bottom_up.query
    period = period_number(pl.col("period_end"), query.frequency, query.year_end)
    report_what_is_lacking(bottom_up, bottom_up.periods)
    items = [*_ASSETS.values(), "debt", "other_net_assets"]
    opens, closes = ([f"{end}_{each}" for each in items] for end in ("opening", "closing"))
    months = _in_one_currency(bottom_up.periods, period, [*opens, *closes])
    periods = Groups(months.with_columns(_period=period), ["_period"])
    table = periods.table(
        {name: periods.first(name) for name in ("period_start", "_rate", *opens)}
        | {name: periods.last(name) for name in ("period_end", "estimated", *closes)}
    )
    _report_transfers(table, items)
    _report_first_valued(bottom_up)
    if unvalued := table.filter("estimated")["period_end"].cast(pl.String).to_list():
        notice(f"the value of some assets is estimated on {listed(unvalued)}.")
    days = {"opening": pl.col("period_start") - pl.duration(days=1), "closing": pl.col("period_end")}
    navs = _reported_navs(bottom_up, pl.concat([table.select(day=each) for each in days.values()]))
    opening, closing = (
        _lines(
            end,
            day.replace_strict(navs, default=None, return_dtype=pl.Float64) * rate
            if navs is not None
            else None,
        )
        for (end, day), rate in zip(days.items(), (pl.col("_rate"), pl.lit(1)), strict=True)
    )
    lines = [
        table.select(
            *DATES,
            line=pl.lit(name),
            opening_value=value,
            change=closing[name] - value,
            closing_value=closing[name],
        )
        for name, value in opening.items()
    ]
    rows = pl.concat(lines).sort("period_end", maintain_order=True)
    return rows.select(pl.lit(query.entity[0]).alias("entity"), pl.all())


def _reported_navs(bottom_up: Replay, days: pl.DataFrame) -> dict[date, float] | None:
    """The NAV that stands for each `day`. None if the fund has never reported one."""
    navs = bottom_up.snapshot.facts(["nav"], bottom_up.query.entity).select("date", "value").sort("date")
    found = (
        days.unique()
        .sort("day")
        .join_asof(navs, left_on="day", right_on="date", tolerance=timedelta(GRACE_DAYS))
        .drop_nulls()
    )
    if early := found.filter(pl.col("date") < pl.col("day"))["date"].cast(pl.String).to_list():
        notice(f"the reported NAV is that of {listed(early)}, so it lacks any later flows of that month.")
    return dict(found.select("day", "value").rows()) if navs.height else None


def _in_one_currency(months: pl.DataFrame, period: pl.Expr, amounts: list[str]) -> pl.DataFrame:
    """That in which each period ends. `_rate` converts into it from that of the day before the month."""
    if "_restated" not in months.columns:
        return months.with_columns(_rate=1.0)
    changed = pl.col("_opened_in") != pl.col("_currency")
    for old, new, day in months.filter(changed).select("_opened_in", "_currency", "period_end").rows():
        notice(f"the currency changes from {old} to {new} by {day}. Each period is in that of its last day.")
    rate = pl.when("_unconverted").then(None).when(changed).then("_restated").otherwise(1.0)
    return in_closing_currency(months.with_columns(_rate=rate), period, [*amounts, "_rate"])


def _report_transfers(table: pl.DataFrame, items: list[str]) -> None:
    differs = (
        (pl.col(f"opening_{each}") - pl.col(f"closing_{each}").shift() * pl.col("_rate")).abs()
        > 1e-9 * pl.col(f"opening_{each}").abs()
        for each in items
    )
    if days := table.filter(pl.any_horizontal(differs))["period_start"].cast(pl.String).to_list():
        notice(
            f"the lines open on {listed(days)} at other values than they last closed, as when an asset joins "
            "or leaves without a trade. `propledger values` shows such transfers."
        )


def _report_first_valued(bottom_up: Replay) -> None:
    """An asset that is first valued on the last day shown joins when the next period opens."""
    snapshot, end = bottom_up.snapshot, bottom_up.periods["period_end"][-1]
    attribute = getattr(bottom_up.rule.parameters, "fund_attribute", "fund")
    named = snapshot.attributes.on(
        attribute, *np.broadcast_arrays(np.arange(len(snapshot.names)), day_of(end))
    )
    held = snapshot.names.filter(named.cast(pl.String).is_in(bottom_up.query.entity)).to_list()
    firsts = (
        snapshot.facts(["purchase", "valuation"], held).sort("date", "type").unique("entity", keep="first")
    )
    joining = firsts.filter(pl.col("date").is_between(end - timedelta(GRACE_DAYS), end), type="valuation")
    if names := joining.filter(pl.col("value") != 0)["entity"].sort().to_list():
        notice(
            f"the lines lack {listed(names)} on {end}: an asset joins in the month after its first valuation."
        )


def _lines(end: str, reported: pl.Expr | None) -> dict[str, pl.Expr]:
    assets = {line: pl.col(f"{end}_{name}") for line, name in _ASSETS.items()}
    gross = pl.sum_horizontal(assets.values(), ignore_nulls=False)
    debt, other = 0 - pl.col(f"{end}_debt"), pl.col(f"{end}_other_net_assets")
    net = gross + debt + other
    lines = assets | {
        "gross asset value": gross,
        "debt": debt,
        "other net assets": other,
        "net asset value": net,
    }
    return lines if reported is None else lines | {"reported NAV": reported, "unexplained": reported - net}
