"""Each fund's months, from those of the assets that name it."""

from dataclasses import replace
from functools import cached_property, reduce
from typing import ClassVar

import numpy as np
import polars as pl

from propledger.core.calendar import (
    FAR_FUTURE,
    FAR_PAST,
    Bools,
    Floats,
    Ints,
    dates_of,
    day_of,
    days_of,
    month_end,
    month_number,
    month_of,
    numbers_of,
)
from propledger.core.engine import correctable
from propledger.core.sums import Groups, floats, total
from propledger.core.thresholds import STALE_BALANCE
from propledger.facts.amounts import Amounts
from propledger.facts.facts import Facts
from propledger.kernels.periods import joined_notes, notes
from propledger.kernels.runs import Runs, changes, previous
from propledger.kernels.spells import Spells
from propledger.timelines.assets import AssetMonths
from propledger.timelines.fund_items import FundItems
from propledger.timelines.months import Months
from propledger.timelines.portfolio_assets import (
    FUND_ITEMS,
    final_months,
    has_fund_items,
    last_months,
    report_waiting,
    with_funds,
    with_lacks,
)
from propledger.timelines.portfolio_currency import in_fund_currency
from propledger.timelines.portfolio_omissions import NOT_YET_MEASURED, Omissions, names_by_row
from propledger.timelines.timeline import quantity


class PortfolioMonths(Months):
    """`assets` are the assets' months. A balance that was never recorded, such as debt, is nil."""

    TYPES: ClassVar[tuple[str, ...]] = AssetMonths.TYPES
    COLUMNS = ("estimated", "doubtful", "lacks_income")

    def __init__(self, facts: Facts, assets: pl.DataFrame, fund_attribute: str) -> None:
        held = with_lacks(facts, assets).filter("in_index")
        owned = with_funds(facts, held, fund_attribute)
        held = in_fund_currency(facts, owned.drop_nulls("fund"))
        held = held.with_columns(has_fund_items=has_fund_items(facts, held))
        month = month_of(days_of(held["period_end"]))
        funds = Groups(held.with_columns(month=month), ["fund"])
        entity = numbers_of(funds.keys["fund"])
        first = (-funds.largest(-pl.col("month"))).astype(np.int64)
        limits, complete_to = (
            last_months(facts, final_months(owned), fund_attribute),
            np.full(len(facts.names), FAR_FUTURE),
        )
        np.minimum.at(complete_to, numbers_of(limits["fund"]), limits["month"].to_numpy())
        report_waiting(limits, held)
        last = np.minimum(funds.largest("month").astype(np.int64), complete_to[entity])
        edges = month_end(np.column_stack([first - 1, np.maximum(last, first - 1)]).ravel())
        super().__init__(
            facts, Spells.of_values(Amounts(np.repeat(entity, 2), edges, edges, np.zeros(len(edges))))
        )
        inside = month <= last[funds.ids]
        self._attribute, self._omissions = fund_attribute, Omissions(self.grid, assets, fund_attribute)
        self._first_measured = (
            assets.filter("in_index").group_by("entity").agg(first=pl.col("period_end").min())
        )
        self._held_over = bool(held.unique("entity", keep="last")["estimated"].any())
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
        """The names of the fund's assets that were not bought on the record, and have no return yet: in each
        month with debt or cash, and in any month after a value that nothing follows."""
        spells, facts = self._omissions.asset_spells, self.facts
        on_a_value = changes(spells.entity) & ~spells.from_zero & (spells.opening != 0)
        asset, first_day = spells.entity[on_a_value], spells.since[on_a_value] + 1
        fund = facts.attribute(self._attribute, asset, first_day).cast(facts.names.dtype, strict=False)
        ending = {"until": spells.until[on_a_value], "sold": spells.to_zero[on_a_value]}
        late = pl.DataFrame({"entity": facts.named(asset), "fund": fund, **ending}).drop_nulls()
        late = late.join(self._first_measured, on="entity", how="left")
        months = pl.DataFrame(
            {"fund": facts.named(self.entity), "end": dates_of(self.grid.until), "day": self.grid.until}
        ).with_row_index()
        geared = np.broadcast_to((opening_net_debt != 0) | (closing_net_debt != 0), self.size)
        stopped = pl.col("first").is_null() & (pl.col("day") > pl.col("until")) & ~pl.col("sold")
        gone = pl.col("sold") & (month_number(pl.col("end")) > month_number(pl.col("until").cast(pl.Date)))
        lacking = (
            months.with_columns(geared=pl.Series(geared.copy()))
            .join(late, on="fund")
            .filter(stopped | pl.col("geared") & (pl.col("end") < pl.col("first")).fill_null(True), ~gone)
        )
        return names_by_row(lacking, self.size)

    @quantity("any", internal=True)
    def void(self, unmeasured_assets: pl.Series) -> Bools:
        """The whole of a fund's debt or cash against only some of its assets would misstate the gearing."""
        return unmeasured_assets.is_not_null().to_numpy()

    @quantity("any", internal=True)
    def doubtful(self, stale_balance: Bools) -> Bools:
        flags = [
            "doubtful",
            "sold_on",
            "rebought_abroad",
            "without_income",
            *["has_fund_items"] * self._is_geared(),
        ]
        of_assets = [self._added(flag) > 0 for flag in flags]
        left_out = [names.is_not_null().to_numpy() for names in self._omissions.by_reason.values()]
        return np.asarray(np.any([stale_balance, *of_assets, *left_out, *self._item_doubts.values()], axis=0))

    @cached_property
    def _items(self) -> FundItems:
        return FundItems(self, self.estimated())

    @cached_property
    def _item_doubts(self) -> dict[str, Bools]:
        return dict(self._items.doubts(self.expenditure()))

    @quantity("any", internal=True)
    def lacks_income(self) -> Bools:
        return (self._added("lacks_income") > 0) | self._items.stopped("interest")

    def _is_geared(self) -> bool:
        return getattr(self.parameters, "basis", None) != "property"

    @quantity("any", internal=True)
    def stale_balance(self, expenditure: Floats, receipts: Floats, closing_gav: Floats) -> Bools:
        """The months from a trade or transfer to the next balance, if debt or cash moved with it."""
        spent = expenditure - receipts + self._transferred()
        misplaced = self._moved_with("debt", spent, 1) + self._moved_with("cash", spent, -1)
        equity = closing_gav - self.closing("debt") + self.closing("cash")
        closes = (misplaced > STALE_BALANCE * np.abs(equity)) & self._is_geared()
        return np.asarray(closes | previous(closes) & ~changes(self.entity))

    def _transferred(self) -> Floats:
        """The value that joins without a trade. A fund's first row only marks where its months begin."""
        jump = self._added("opening_value") - previous(self._added("closing_value"))
        return np.where(self.grid.first | previous(self.grid.first), 0, np.nan_to_num(jump))

    def _spent_after(self, day: Ints) -> Floats:
        """In each month, the net spending that is dated after its `day`."""
        asset, after = numbers_of(self._held["entity"]), np.maximum(day, self.grid.since)[self._row]
        spent = self.facts.amounts("purchase", "capex", "development").merged(
            self.facts.amounts("sale", "capital_receipt").times(-1)
        )
        dated = spent[spent.first_day == spent.day]
        own = dated.between(asset, after, self.grid.until[self._row])
        return total(self._row, own * floats(self._held["to_fund_currency"]), self.size)

    def _moved_with(self, type: str, spent: Floats, sign: int) -> Floats:
        """How much of a balance's next change the spending since it was last recorded would explain."""
        balances, end = self.amounts(type), self.grid.until
        if not len(balances):
            return np.zeros(self.size)
        recorded = balances.last_day(self.entity, end)
        runs = Runs(changes(self.entity) | changes(recorded))
        later = sign * np.where(recorded <= self.grid.since, spent, self._spent_after(recorded))
        since = runs.scan(np.zeros(runs.size), lambda so_far, rows: so_far + later[rows])
        change = balances.at(self.entity, balances.next_day(self.entity, end)) - self.closing(type)
        return np.where(since * change > 0, np.minimum(np.abs(since), np.abs(change)), 0)

    def _assets_with(self, flag: str) -> pl.Series:
        """For each month, the names of the fund's assets that have this flag."""
        return names_by_row(self._held.select("entity", flag, index=self._row).filter(flag), self.size)

    def _amounts_outside(self) -> Bools:
        """A fund's first month if it has amounts of its own before it, and its last if it has any after."""
        grid, funds = self.grid, self.grid.spells
        early, late = np.zeros((2, len(funds.entity)), bool)
        # Values that are held over stop at the window's end, which is not the end of the fund's months.
        is_over = funds.until < (day_of(self.facts.to) if self._held_over and self.facts.to else FAR_FUTURE)
        for amounts in (self.amounts(type) for type in FUND_ITEMS if type in self.facts.types):
            late |= is_over & (amounts.last_day(funds.entity, np.full(len(late), FAR_FUTURE)) > funds.until)
            firsts = amounts.firsts()
            early |= replace(firsts, day=firsts.first_day).last_day(funds.entity, funds.since) > FAR_PAST
        return grid.first_reported & grid.of_spells(early) | grid.last & grid.of_spells(late)

    @quantity("last", internal=True)
    def note(self, closing_gav: Floats, unmeasured_assets: pl.Series, stale_balance: Bools) -> pl.Series:
        has_debt = (self.opening("debt") != 0) | (self.closing("debt") != 0)
        balance = pl.Series(["the fund also holds ", "the debt also stands against "])
        lacking = (
            balance.gather(has_debt.astype(np.uint32))
            + unmeasured_assets
            + f", {NOT_YET_MEASURED}: record a purchase, or valuations on both sides of the month"
        )
        flags = {
            "an asset's value is unknown: see its own returns": np.isnan(closing_gav),
            "an asset's opening value is unknown": np.isnan(self._added("opening_value"))
            & ~np.isnan(closing_gav),
            **self._item_doubts,
            "debt or cash may have moved with a trade: record the balances on its day": stale_balance,
            "the fund's amounts outside its assets' months are not measured": self._amounts_outside(),
        }
        of_assets = {
            "without_income": "no income is reported for ",
            "doubtful": "an asset's own return is in doubt: ",
            "sold_on": "includes another fund's purchase, and closing value, of ",
            "rate_stands_in": "a month-end rate stands in for that of the trade of ",
            "rebought_abroad": "includes the currency's move between the sale and new purchase of ",
        }
        if self._is_geared():
            of_assets["has_fund_items"] = "debt, cash and costs count only on the fund itself, and not on "
        named = (words + self._assets_with(flag) for flag, words in of_assets.items())
        left_out = ("leaves out " + names + f", {why}" for why, names in self._omissions.by_reason.items())
        return reduce(joined_notes, [lacking, *left_out, *named], notes(flags))
