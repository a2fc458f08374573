"""An index of assets in the currency that a fund has on each day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import polars as pl

from propledger.core.calendar import day_of
from propledger.core.notices import notice
from propledger.returns.aggregation import index_periods, linked_index
from propledger.returns.contributions import report_missing
from propledger.returns.query import Query
from propledger.returns.replay import Replay


@dataclass(frozen=True)
class Stretch:
    """Assets over dates in which a fund has one currency. If the fund took that up in mid-month, it was in
    its old one until then, and `rebasing` takes the rate's move up to that day out of that `month`."""

    assets: Replay
    month: date | None = None
    rebasing: float = 1.0

    def without_exclusions(self) -> "Stretch":
        return replace(self, assets=self.assets.without_exclusions())

    def periods(self) -> pl.DataFrame:
        periods = index_periods(self.assets)
        if self.rebasing == 1:
            return periods
        factor = pl.when(period_start=self.month).then(self.rebasing).otherwise(1.0)
        total, income = (1 + pl.col("total_return")) * factor - 1, pl.col("income_return") * factor
        returns = {"total_return": total, "income_return": income, "capital_return": total - income}
        return periods.with_columns(each.fill_nan(None).alias(name) for name, each in returns.items())


def in_currency_of(fund: Replay, assets: Query, fx: str) -> list[Stretch]:
    currency = pl.col("_currency")
    changes = fund.periods.filter(currency.ne_missing(currency.shift()) | (pl.int_range(pl.len()) == 0))
    days = changes["period_start"].to_list()[1:]
    starts, ends = [assets.start, *days], [*(day - timedelta(1) for day in days), assets.to]
    stretches = []
    for first, start, to in zip(changes.rows(named=True), starts, ends, strict=True):
        new, old = first["_currency"], first.get("_opened_in")
        query = assets.but(start=start, to=to, currency=new, fx=fx if new else "fixed")
        stretch = Stretch(Replay(fund.snapshot, fund.registry, query))
        if query.fx == "variable" and old not in (None, new):
            opening = fund.snapshot.rates.around(
                old, new, day_of(first["period_start"]) - 1, query.fx_max_age
            )
            stretch = replace(stretch, month=first["period_start"], rebasing=opening / first["_restated"])
        stretches.append(stretch)
    return stretches


def shortest_periods(stretches: Sequence[Stretch]) -> pl.DataFrame:
    return pl.concat((each.periods() for each in stretches), how="diagonal_relaxed")


def linked_periods(stretches: Sequence[Stretch], name: str | None = None) -> pl.DataFrame:
    """One index over all the stretches. A notice says who is missing from one that has a `name`."""
    periods = shortest_periods(stretches)
    if not periods.height:
        notice(stretches[0].assets.why_empty())
    if name:
        report_missing(periods, name)
    return linked_index(stretches[0].assets, periods)
