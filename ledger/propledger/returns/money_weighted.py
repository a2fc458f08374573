"""Money-weighted returns and multiples (GIPS 22.A.9, 22.A.23 and 22.A.29)."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from propledger.core.calendar import Floats, Ints, days_of, month_end, month_of, month_start
from propledger.core.errors import LedgerError, listed, unknown
from propledger.core.events import schema_of
from propledger.core.notices import notice
from propledger.core.sums import Groups, floats
from propledger.core.thresholds import GRACE_DAYS
from propledger.facts.snapshot import Snapshot
from propledger.kernels import roots
from propledger.kernels.periods import NO_CAPITAL, as_note
from propledger.kernels.runs import Runs, changes
from propledger.returns.currency import refuse_mixed_currencies, report_own_currencies
from propledger.returns.investor_flows import FAR_ABOVE, investor_flows
from propledger.returns.query import Query
from propledger.returns.replay import group_column, restore_names

YEAR_DAYS = 365
PLAUSIBLE = (-0.9, 10.0)  # further roots beyond these yearly rates are not worth listing
_RUNS_ON = "amounts after the sale or wind-up lengthen the span that the cumulative return covers"
_ROLES = ("paid_in", "paid_out", "closing")
_COLUMNS = schema_of(
    {"entity": pl.String, "period_start": pl.Date, "period_end": pl.Date, "days": pl.Int64}
    | dict.fromkeys(
        ["annualised", "cumulative", "paid_in", "paid_out", "residual_value", "dpi", "rvpi", "tvpi"],
        pl.Float64,
    )
    | {"note": pl.String}
)


@dataclass(frozen=True)
class Solution:
    """`growth` is ln(1 + cumulative return), which stays exact where the return is next to -100%."""

    growth: float | None = None
    note: str | None = None
    below_total_loss: float | None = None


_TOTAL_LOSS = Solution(-math.inf, "total loss")
_NO_RATE = Solution(note="no rate brings the net present value to zero")


def internal_rate(days: Ints, amounts: Floats) -> Solution:
    """Days are distinct and ascending. Amounts are the investor's: negative when paid in."""
    span = int(days[-1] - days[0])
    years, amounts = (days[amounts != 0] - days[0]) / YEAR_DAYS, amounts[amounts != 0]
    if len(amounts) and (amounts < 0).all():
        return _TOTAL_LOSS
    rates = _from_pyxirr(years, amounts) or roots.continuous_rates(years, amounts)
    if not rates:
        return _NO_RATE
    low, high = map(math.log1p, PLAUSIBLE)
    # A last small payment adds a root next to -100%, which is nearer zero than any gain of over 100% a year.
    gained = math.fsum(amounts) > 0
    best, *others = sorted(rates, key=lambda rate: (gained and rate <= low, abs(math.expm1(min(rate, 700)))))
    others = [rate for rate in others if low < rate < high]
    horizon = min(span / YEAR_DAYS, 1)
    note = "other rates also solve it: " + ", ".join(
        f"{math.expm1(min(rate * horizon, 700)):.4%}" for rate in others
    )
    return Solution(best * span / YEAR_DAYS, note if others else None)


def _from_pyxirr(years: Floats, amounts: Floats) -> list[float]:
    """pyxirr gives one root without saying if there are more, so it is used only where there is just one."""
    if len(amounts) < 2 or not roots.has_one_root(amounts):
        return []
    dates = np.round(years * YEAR_DAYS).astype("datetime64[D]")
    import pyxirr  # every query loads this module, and few need it

    rate = pyxirr.xirr(dates, amounts, silent=True)
    if rate is None or not -1 < rate < math.inf or not roots.solves(years, amounts, math.log1p(rate), 1e-14):
        return []
    return [math.log1p(rate)]


def modified_dietz(days: Ints, amounts: Floats) -> Solution:
    capital = -math.fsum(amounts * (days[-1] - days) / (days[-1] - days[0]))
    if capital <= 0:
        return Solution(note=NO_CAPITAL)
    result = math.fsum(amounts) / capital
    if result < -1:
        return Solution(note="a loss of over 100% has no annual rate", below_total_loss=result)
    return Solution(math.log1p(result) if result > -1 else -math.inf)


_SOLVERS = {"irr": internal_rate, "dietz": modified_dietz}


def money_weighted(snapshot: Snapshot, query: Query, *, pooled: bool) -> pl.DataFrame:
    if query.method not in _SOLVERS:
        raise LedgerError(unknown("money-weighted method", query.method, _SOLVERS))
    flows = investor_flows(snapshot, query)
    if not flows.height:
        return _COLUMNS.to_frame()
    groups = [group_column(name) for name in query.by]
    pooled = pooled or bool(groups)
    flows = _poolable(flows) if pooled else flows
    if not flows.height:
        return _COLUMNS.to_frame()
    flows = flows.with_columns(_id=Groups(flows, groups if pooled else ["_number"]).ids)
    if flows.filter(pl.col("_is_fund").n_unique().over("_id") > 1).height:
        notice(
            "funds are pooled with assets, which counts a fund's own assets twice. "
            "Narrow the selection with --where."
        )
    if query.currency:
        day = (
            flows["date"]
            if query.fx == "variable"
            else flows.select(pl.col("_start").min().over("_id")).to_series()
        )
        rate = snapshot.rates.convert(
            flows["entity"], flows["_currency"], days_of(day), query.currency, query.fx_max_age
        )
        flows = flows.with_columns(pl.col("amount") * pl.Series(rate))
    elif pooled:
        refuse_mixed_currencies(flows.unique("_number"), groups)
    else:
        report_own_currencies(flows)
    return restore_names(_table(flows, query.method, groups, pooled=pooled))


def _poolable(flows: pl.DataFrame) -> pl.DataFrame:
    """Without the members that cannot be measured, which are named."""
    reason = pl.coalesce(
        "is " + pl.col("_conflict"),
        pl.when(pl.col("_doubt").str.contains(FAR_ABOVE, literal=True)).then(
            pl.lit("has one value, far above its flows")
        ),
        pl.when(pl.col("_start") == pl.col("_end"), ~pl.col("_opens_worthless")).then(
            pl.lit("has no time between its amounts in these dates")
        ),
    )
    left_out = flows.select(pl.col("entity") + " " + reason).to_series().drop_nulls().unique().sort()
    if len(left_out):
        notice(f"left out of the pool: {listed(left_out.to_list(), 10)}.")
    return flows.filter(reason.is_null())


def _remarks(flows: pl.DataFrame, *, pooled: bool) -> pl.Series:
    """For each result, what is in doubt or left out. In a pool, with the members concerned."""
    is_held = ((pl.col("role") == "closing") & (pl.col("amount") != 0)).any().over("_number")
    is_early = pl.col("_end") < pl.col("_end").max().over("_id") - pl.duration(days=GRACE_DAYS)
    stale = pl.when(is_held & is_early).then(pl.lit("some members close on an earlier value"))
    said = (
        flows.with_columns(_stale=stale)
        .unique("_number")
        .select(
            "_id",
            "entity",
            remark=as_note("_doubt", "_unmeasured", "_stale").str.split("; "),
        )
    )
    said = said.explode("remark").filter(pl.col("remark") != "")
    said = said.group_by("_id", "remark").agg(pl.col("entity").sort()).sort("_id", "remark")
    whose = pl.Series(
        [f" ({listed(names)})" if pooled else "" for names in said["entity"].to_list()], dtype=pl.String
    )
    remarks = said.with_columns(pl.col("remark") + whose).group_by("_id").agg(pl.col("remark").str.join("; "))
    return flows.select(pl.col("_id").unique().sort()).join(
        remarks, on="_id", how="left", maintain_order="left"
    )["remark"]


def _years(first: Ints, last: Ints, method: str) -> Floats:
    """Modified Dietz counts whole years as such (22.A.23). All else is in days over 365."""
    months = month_of(last) - month_of(first)
    same_day = (first - month_start(month_of(first)) == last - month_start(month_of(last))) | (
        (first == month_end(month_of(first))) & (last == month_end(month_of(last)))
    )
    return np.where(
        same_day & (months % 12 == 0) & (method == "dietz"), months / 12, (last - first) / YEAR_DAYS
    )


def _table(flows: pl.DataFrame, method: str, groups: list[str], *, pooled: bool) -> pl.DataFrame:
    amount, role = pl.col("amount"), pl.col("role")
    daily = Groups(flows, ["_id", "date"])
    net, gross = (
        daily.sum(pl.when(role == "paid_in").then(-amount).otherwise(amount)),
        daily.sum(amount.abs()),
    )
    net[np.abs(net) <= 1e-13 * gross] = 0
    days, runs = days_of(daily.keys["date"]), Runs(changes(daily.keys["_id"].to_numpy()))
    solutions = [
        _SOLVERS[method](days[first : last + 1], net[first : last + 1])
        if last > first
        else Solution(note="no time passes")
        for first, last in zip(runs.first, runs.last, strict=True)
    ]
    # What came back on the last day may be netted against more that was paid in. It is not lost.
    returned = daily.sum(pl.when(role != "paid_in").then(amount).otherwise(0))[runs.last]
    solutions = [
        _NO_RATE if each is _TOTAL_LOSS and some > 0 else each
        for each, some in zip(solutions, returned, strict=True)
    ]
    whole = Groups(flows, ["_id"])
    about = (
        flows.group_by("_id")
        .agg(
            *(pl.col(name).first() for name in groups),
            entity=pl.lit("pooled") if pooled else pl.col("entity").first(),
            period_start=pl.col("_first_day").min(),
            period_end=pl.col("_end").max(),
            runs_on=pl.col("date").max() - pl.col("_closed").max() > pl.duration(days=GRACE_DAYS),
            conflict=(pl.col("entity") + " is " + pl.col("_conflict")).min(),
        )
        .sort("_id")
    )
    span = days[runs.last] - days[runs.first]
    growth = floats(pl.Series([each.growth for each in solutions], dtype=pl.Float64))
    with np.errstate(all="ignore"):
        cumulative, annualised = (
            np.expm1(growth),
            np.where(
                span >= YEAR_DAYS,
                np.expm1(growth / _years(days[runs.first], days[runs.last], method)),
                np.nan,
            ),
        )
    paid_in, paid_out, closing = (
        whole.sum(pl.when(role == name).then(amount).otherwise(0)) for name in _ROLES
    )
    table = about.with_columns(
        days=span,
        annualised=annualised,
        paid_in=paid_in,
        paid_out=paid_out,
        residual_value=closing,
        cumulative=pl.Series([each.below_total_loss for each in solutions], dtype=pl.Float64).fill_null(
            pl.Series(cumulative)
        ),
        note=pl.Series([each.note for each in solutions], dtype=pl.String),
    )
    paid = pl.when(pl.col("paid_in") > 0).then("paid_in")
    table = table.with_columns(
        dpi=pl.col("paid_out") / paid,
        rvpi=pl.col("residual_value") / paid,
        tvpi=(pl.col("paid_out") + pl.col("residual_value")) / paid,
    )
    remarks = [
        pl.lit(_remarks(flows, pooled=pooled)),
        pl.when("runs_on").then(pl.lit(_RUNS_ON)),
        pl.when(pl.col("cumulative").is_infinite()).then(pl.lit("the return is too large to show")),
    ]
    figures = pl.col("annualised", "cumulative", "dpi", "rvpi", "tvpi")
    table = table.with_columns(
        pl.when(figures.is_finite() & pl.col("conflict").is_null()).then(figures).name.keep(),
        note=as_note("conflict", "note", *remarks),
    )
    return table.select(*groups, *_COLUMNS)
