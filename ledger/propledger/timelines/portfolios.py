"""Each fund's months, from those of the assets that name it."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import polars as pl

from propledger.core.calendar import (
    FAR_FUTURE,
    FAR_PAST,
    Bools,
    Floats,
    dates_of,
    days_of,
    month_end,
    month_number,
    month_of,
    numbers_of,
)
from propledger.core.engine import correctable
from propledger.core.errors import counted, listed
from propledger.core.notices import notice
from propledger.core.sums import Groups, floats, total
from propledger.facts.amounts import Amounts
from propledger.facts.facts import Facts
from propledger.kernels.periods import joined_notes, notes
from propledger.kernels.runs import changes
from propledger.kernels.spells import Spells
from propledger.record.assets import AssetRecord
from propledger.timelines.assets import AssetMonths
from propledger.timelines.months import Months
from propledger.timelines.timeline import quantity

_FUND_FLOWS = ("fee", "tax", "interest", "interest_income", "other_expense")


class PortfolioMonths(Months):
    """`assets` are the assets' months. A balance that was never recorded, such as debt, is nil."""

    TYPES: ClassVar[tuple[str, ...]] = AssetMonths.TYPES
    COLUMNS = ("estimated", "doubtful")

    def __init__(self, facts: Facts, assets: pl.DataFrame, fund_attribute: str) -> None:
        held = _in_fund_currency(facts, _with_funds(facts, assets.filter("in_index"), fund_attribute))
        month = month_of(days_of(held["period_end"]))
        funds = Groups(held.with_columns(month=month), ["fund"])
        entity = numbers_of(funds.keys["fund"])
        first = (-funds.largest(-pl.col("month"))).astype(np.int64)
        limits, complete_to = _last_months(facts, held, fund_attribute), np.full(len(facts.names), FAR_FUTURE)
        np.minimum.at(complete_to, numbers_of(limits["fund"]), limits["month"].to_numpy())
        _report_waiting(limits, held)
        last = np.minimum(funds.largest("month").astype(np.int64), complete_to[entity])
        ends = month_end(np.column_stack([first - 1, np.maximum(last, first - 1)]).ravel())
        super().__init__(
            facts, Spells.of_values(Amounts(np.repeat(entity, 2), ends, ends, np.zeros(len(ends))))
        )
        inside = month <= last[funds.ids]
        self._attribute = fund_attribute
        self._first_measured = (
            assets.filter("in_index").group_by("entity").agg(first=pl.col("period_end").min())
        )
        self._held = held.filter(inside)
        self._row = self.grid.row_of(funds.ids, month_end(month))[inside]

    def _added(self, column: str) -> Floats:
        return total(self._row, floats(self._held[column]), self.size)

    def opening(self, type: str) -> Floats:
        return np.nan_to_num(super().opening(type))

    def closing(self, type: str) -> Floats:
        return np.nan_to_num(super().closing(type))

    @quantity("first")
    def opening_gav(self) -> Floats:
        """The sum of the assets' opening values."""
        return self._added("opening_value")

    @quantity("last")
    def closing_gav(self) -> Floats:
        """The sum of their closing values."""
        return self._added("closing_value")

    @quantity("sum")
    def expenditure(self) -> Floats:
        """The sum of their expenditure."""
        return self._added("expenditure")

    @quantity("sum")
    def receipts(self) -> Floats:
        """The sum of their receipts."""
        return self._added("receipts")

    @quantity("sum")
    def property_income(self) -> Floats:
        """The sum of their net income."""
        return self._added("income")

    @quantity("last")
    def estimated(self) -> Bools:
        """Whether any asset's closing value is estimated."""
        return self._added("estimated") > 0

    @quantity("last", internal=True)
    @correctable
    def unmeasured_assets(self, opening_net_debt: Floats, closing_net_debt: Floats) -> pl.Series:
        """In each month with debt, the names of the fund's assets that were not bought on the record, and
        have no return yet."""
        spells, facts = AssetRecord(self.facts).spells, self.facts
        on_a_value = changes(spells.entity) & ~spells.from_zero & (spells.opening != 0)
        asset, first_day = spells.entity[on_a_value], spells.since[on_a_value] + 1
        fund = facts.attribute(self._attribute, asset, first_day).cast(facts.names.dtype, strict=False)
        late = pl.DataFrame({"entity": facts.named(asset), "fund": fund}).drop_nulls()
        late = late.join(self._first_measured, on="entity", how="left")
        months = pl.DataFrame(
            {"fund": facts.named(self.entity), "end": dates_of(self.grid.until)}
        ).with_row_index()
        geared = np.broadcast_to((opening_net_debt != 0) | (closing_net_debt != 0), self.size)
        lacking = (
            months.filter(geared)
            .join(late, on="fund")
            .filter((pl.col("end") < pl.col("first")).fill_null(True))
        )
        names = lacking.group_by("index").agg(pl.col("entity").cast(pl.String).sort().head(5).str.join(", "))
        return months.join(names, on="index", how="left", maintain_order="left")["entity"]

    @quantity("any", internal=True)
    def void(self, unmeasured_assets: pl.Series) -> Bools:
        """The whole of a fund's debt against only some of its assets would overstate the gearing."""
        return unmeasured_assets.is_not_null().to_numpy()

    @quantity("any", internal=True)
    def doubtful(self, interest: Floats) -> Bools:
        """Interest shows that there was debt, so a balance that is not yet recorded is not nil."""
        return np.asarray((interest != 0) & np.isnan(super().opening("debt")))

    def _amounts_outside(self) -> Bools:
        """The last month of each fund that has amounts of its own beyond its months."""
        funds, outside = self.grid.spells, np.zeros(len(self.grid.spells.entity), bool)
        for amounts in (self.amounts(type) for type in _FUND_FLOWS if type in self.facts.types):
            outside |= amounts.last_day(funds.entity, np.full(len(outside), FAR_FUTURE)) > funds.until
            firsts = amounts.firsts()
            outside |= replace(firsts, day=firsts.first_day).last_day(funds.entity, funds.since) > FAR_PAST
        return self.grid.last & self.grid.of_spells(outside)

    @quantity("last", internal=True)
    def note(self, closing_gav: Floats, unmeasured_assets: pl.Series, doubtful: Bools) -> pl.Series:
        lacking = (
            "the debt also stands against "
            + unmeasured_assets
            + ", not yet measured: record a purchase or an earlier valuation"
        )
        flags = {
            "an asset's value is unknown: see its own returns": np.isnan(closing_gav),
            "interest is paid, but no opening debt is recorded: it is taken as nil": doubtful,
            "the fund's amounts outside its assets' months are not measured": self._amounts_outside(),
        }
        return joined_notes(notes(flags), lacking)


def _with_funds(facts: Facts, held: pl.DataFrame, attribute: str) -> pl.DataFrame:
    names = facts.attribute(attribute, numbers_of(held["entity"]), days_of(held["held_from"]))
    held = held.with_columns(fund=names.cast(facts.names.dtype, strict=False))
    if strays := held.filter(pl.col("fund").is_null())["entity"].unique().sort().cast(pl.String).to_list():
        notice(
            f"{counted(len(strays), 'asset')} in no fund's return, as the '{attribute}' attribute is missing "
            f"or names no entity in the ledger: {listed(strays, 8)}."
        )
    return held.drop_nulls("fund")


def _last_months(facts: Facts, held: pl.DataFrame, attribute: str) -> pl.DataFrame:
    """For each unsold asset, its `fund` and the last `month` that it lets that fund be measured. The whole of
    the debt against only some of the assets would overstate the gearing."""
    final = held.unique("entity", keep="last")
    unsold = final.filter(pl.col("closing_value") != 0, pl.col("closing_value").is_not_nan())
    measured_to = np.full(len(facts.names), -FAR_FUTURE)
    measured_to[numbers_of(final["entity"])] = days_of(final["period_end"])
    purchases = facts.amounts("purchase")
    unvalued = purchases[(purchases.day > measured_to[purchases.entity]) & (purchases.amount > 0)]
    buyer = facts.attribute(attribute, unvalued.entity, unvalued.day).cast(facts.names.dtype, strict=False)
    bought = {"entity": facts.named(unvalued.entity), "fund": buyer, "month": month_of(unvalued.day) - 1}
    stopped = unsold.select("entity", "fund", month=month_number(pl.col("period_end")))
    return pl.concat([stopped, pl.DataFrame(bought)]).drop_nulls("fund")


def _report_waiting(limits: pl.DataFrame, held: pl.DataFrame) -> None:
    latest = held.group_by("fund").agg(latest=month_number(pl.col("period_end")).max())
    waiting = limits.join(latest, on="fund").filter(pl.col("month") < pl.col("latest"))
    if names := waiting.select(pl.format("{} ({})", "entity", "fund")).to_series().unique().sort().to_list():
        notice(f"a fund's return stops where an asset's valuations do. It waits for: {listed(names)}.")


def _in_fund_currency(facts: Facts, held: pl.DataFrame) -> pl.DataFrame:
    """At month-end rates: what is in the capital at the opening rate, the rest at the closing one."""
    own, target = (facts.currencies["currency"].gather(numbers_of(held[name])) for name in ("entity", "fund"))
    held = held.with_columns(own=own, target=target)
    held = held.with_columns(
        target=pl.coalesce("target", pl.when(pl.col("own").n_unique().over("fund") == 1).then("own"))
    )
    unknown = pl.col("target").is_null() & pl.col("own").is_not_null()
    for fund in held.filter(unknown)["fund"].unique().sort():
        notice(
            f"{fund} has assets in several currencies and none of its own: give it a `currency` attribute."
        )
    opening, closing = (
        facts.rates.between(held["entity"], held["own"], held["target"], day, oldest_rate(facts))
        for day in (days_of(held["period_start"]) - 1, days_of(held["period_end"]))
    )
    conflict = facts.currencies["conflict"].gather(numbers_of(held["entity"])).is_not_null()
    closing[(held.select(unknown).to_series() | conflict).to_numpy()] = np.nan
    return held.with_columns(
        pl.col("opening_value", "expenditure") * pl.Series(opening),
        pl.col("closing_value", "receipts", "income") * pl.Series(closing),
    )


@correctable
def oldest_rate(facts: Facts) -> int:
    return facts.fx_max_age
