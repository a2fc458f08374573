"""From a fund's direct property return to the return that it reports, step by step (GPFG 2015)."""

from collections.abc import Sequence
from datetime import timedelta

import polars as pl

from propledger.analysis.fund_currency import Stretch, shortest_periods
from propledger.analysis.fund_review import report_what_is_lacking
from propledger.analysis.sides import listed_spans
from propledger.core.calendar import period_number
from propledger.core.errors import LedgerError
from propledger.core.notices import notice
from propledger.core.sums import Groups
from propledger.returns.contributions import report_missing
from propledger.returns.linking import MONTHS
from propledger.returns.replay import Replay

PROPERTY, FUND = "direct property return", "fund return"
_DATES = ["period_start", "period_end"]


def _stages() -> dict[str, pl.Expr]:
    """The monthly return once each item, and all those before it, has been taken in."""
    col = pl.col
    gain = (
        col("closing_gav")
        - col("opening_gav")
        - col("expenditure")
        + col("receipts")
        + col("property_income")
    )
    assets = col("opening_gav") + col("expenditure")
    # Opening debt plus any drawdown is the larger of the opening and the closing debt.
    less_debt = assets - pl.max_horizontal("opening_debt", "closing_debt")
    equity = assets - pl.max_horizontal(
        col("opening_debt") - col("opening_cash"), col("closing_debt") - col("closing_cash")
    )
    with_other = equity + col("opening_other_net_assets")
    steps = {
        PROPERTY: (pl.lit(0.0), assets),
        "leverage": (-col("interest"), less_debt),
        "fair-value change of debt": (-col("debt_fair_value_change"), less_debt),
        "cash": (col("interest_income"), equity),
        "tax": (-col("tax"), equity),
        "fees": (-col("fee"), equity),
        "other expenses": (-col("other_expense"), equity),
        "other assets and liabilities": (col("other_gain"), with_other),
        "capital employed": (pl.lit(0.0), col("top_down_capital") - col("opening_indirect_value")),
        "indirect holdings": (col("indirect_gain"), col("top_down_capital")),
    }
    stages: dict[str, pl.Expr] = {}
    for name, (item, capital) in steps.items():
        gain += item
        stages[name] = pl.when(capital > 0).then(gain / capital)
    return stages


def _geared_stages() -> dict[str, pl.Expr]:
    """The benchmark with the fund's debt, interest and fees, each as a share of its assets."""
    assets = pl.col("opening_gav") + pl.col("expenditure")
    equity = assets - pl.max_horizontal("opening_debt", "closing_debt")
    gain = pl.col("benchmark") * assets - pl.col("interest")
    return {PROPERTY: pl.col("benchmark"), "leverage": gain / equity, "fees": (gain - pl.col("fee")) / equity}


def bridge(
    bottom_up: Replay, monthly: Replay, top_down: Replay, benchmark: Sequence[Stretch]
) -> pl.DataFrame:
    """For one fund. `monthly` is its Modified Dietz return, and `top_down` the one that it reports."""
    fund, query = bottom_up.query.entity[0], bottom_up.query
    period = period_number(pl.col("period_end"), query.frequency, query.year_end)
    for replay, need in (
        (bottom_up, "assets that name it as their fund"),
        (monthly, "NAVs"),
        (top_down, "a return of its own"),
    ):
        if not replay.periods.height:
            raise LedgerError(f"the bridge of {fund} needs {need}: {replay.why_empty()}")
    reported = top_down.periods.filter(
        pl.col("period_start") >= bottom_up.periods["period_start"].min(),
        pl.col("period_end") <= bottom_up.periods["period_end"].max(),
        "in_index",
    )
    if not reported.height:
        remedy = "Check --from and --to" if query.start or query.to else "Record values on the same dates"
        raise LedgerError(f"the assets of {fund} and its own returns share no whole period. {remedy}.")
    months = bottom_up.periods.filter(
        pl.col("period_end") >= reported["period_start"][0],
        pl.col("period_start") <= reported["period_end"][-1],
    )
    _report_unshared(fund, months, pl.concat(each.periods.select(_DATES) for each in (bottom_up, top_down)))
    report_what_is_lacking(bottom_up, months)
    report_what_is_lacking(top_down, reported)
    month_end = pl.col("period_end").dt.month_end()  # a fund may wind up in mid-month
    by_month = monthly.periods.select(month_end, top_down_capital="capital_employed", monthly="total_return")
    months = months.join(
        by_month.unique("period_end", keep="last"), "period_end", "left", maintain_order="left"
    )
    stages = _stages() | {"monthly": pl.col("monthly")}
    geared = _geared_stages() if benchmark else {}
    if benchmark:
        market = shortest_periods(benchmark).join(months, on=_DATES, how="semi", maintain_order="left")
        report_missing(market, "benchmark")
        months = months.join(
            market.select(*_DATES, benchmark="total_return"),
            on=_DATES,
            how="left",
            maintain_order="left",
        )
        for end in months.filter(pl.col("benchmark").is_null())["period_end"]:
            raise LedgerError(
                f"the benchmark has no monthly return for {end}. Import it, or narrow --from and --to."
            )
    groups, own = (
        Groups(months.with_columns(_period=period), ["_period"]),
        Groups(reported.with_columns(_period=period), ["_period"]),
    )
    if groups.sum(MONTHS).tolist() != own.sum(MONTHS).tolist():
        raise LedgerError(
            f"the returns of {fund} under {top_down.rule.method.name} do not fit --frequency "
            f"{query.frequency}. Choose a longer one."
        )
    table = groups.table(
        {"period_start": groups.first("period_start"), "period_end": groups.last("period_end")}
        | {FUND: own.linked("total_return")}
        | {name: groups.linked(stage) for name, stage in stages.items()}
        | {f"geared {name}": groups.linked(stage) for name, stage in geared.items()}
    )
    rows = [
        row
        for linked in table.iter_rows(named=True)
        for row in _steps(fund, linked, list(_stages()), list(geared))
    ]
    schema = {"entity": pl.String, "period_start": pl.Date, "period_end": pl.Date, "step": pl.String}
    steps = pl.DataFrame(
        rows, schema | dict.fromkeys(["contribution", "geared_benchmark"], pl.Float64), orient="row"
    )
    running = (
        pl.when(pl.col("step") == FUND)
        .then("contribution")
        .otherwise(pl.col("contribution").cum_sum().over("period_end"))
    )
    steps = steps.with_columns(running_return=running).select(
        pl.exclude("geared_benchmark"), "geared_benchmark"
    )
    return steps if benchmark else steps.drop("geared_benchmark")


def _report_unshared(fund: str, shared: pl.DataFrame, either: pl.DataFrame) -> None:
    first, last, day = shared["period_start"][0], shared["period_end"][-1], timedelta(days=1)
    earliest, latest = either["period_start"].sort()[0], either["period_end"].sort()[-1]
    edges = [(earliest, first - day), (last + day, latest)]
    if spans := [(start, end) for start, end in edges if start <= end]:
        notice(
            f"the bridge leaves out {listed_spans(spans)}, "
            f"where the assets of {fund} and its own returns share no whole period."
        )


def _steps(fund: str, linked: dict[str, float], stages: list[str], geared: list[str]) -> list[list[object]]:
    for name in [*stages, "monthly", FUND]:
        if linked[name] is None:
            raise LedgerError(
                f"the bridge of {fund} to {linked['period_end']} stops at '{name}': "
                "a month has no property, no value or no positive capital. See `propledger review`, and "
                "choose --from and --to without that month."
            )

    def differences(names: list[str], prefix: str) -> dict[str, float]:
        levels = [0.0, *(linked[prefix + name] for name in names)]
        return {name: levels[position + 1] - levels[position] for position, name in enumerate(names)}

    steps = differences(stages, "")
    capital, indirect = steps.pop("capital employed"), steps.pop("indirect holdings")
    steps |= {
        "method": linked[FUND] - linked["monthly"],
        "capital employed": capital,
        "indirect holdings": indirect,
    }
    steps |= {"residual": linked["monthly"] - linked[stages[-1]], FUND: linked[FUND]}
    benchmark = differences(geared, "geared ") | ({FUND: linked[f"geared {geared[-1]}"]} if geared else {})
    return [
        [fund, linked["period_start"], linked["period_end"], name, step, benchmark.get(name)]
        for name, step in steps.items()
    ]
