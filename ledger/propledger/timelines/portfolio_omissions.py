"""The holdings that a fund's months leave out, so that its notes can name them."""

from dataclasses import replace

import numpy as np
import polars as pl

from propledger.core.calendar import FAR_FUTURE, FAR_PAST, Ints, days_of, month_of, numbers_of
from propledger.kernels.months import MonthGrid
from propledger.kernels.runs import changes, ends
from propledger.record.assets import ASSET_FLOWS, AssetRecord

NOT_YET_MEASURED = "not yet measured"


def names_by_row(assets: pl.DataFrame, rows: int) -> pl.Series:
    """For each row, the first few `entity` names of those that have its `index`."""
    names = pl.col("entity").cast(pl.String).unique().sort().head(5).str.join(", ")
    found = assets.group_by("index").agg(names)
    return pl.repeat(None, rows, dtype=pl.String, eager=True).scatter(found["index"], found["entity"])


class Omissions:
    """`grid` has the funds' months, and `assets` the assets' own. Each test gives names for every month."""

    def __init__(self, grid: MonthGrid, assets: pl.DataFrame, fund_attribute: str) -> None:
        self._grid, self._facts, self._assets, self._attribute = grid, grid.facts, assets, fund_attribute
        self.asset_spells = AssetRecord(grid.facts).spells
        self.by_reason = {
            f"{NOT_YET_MEASURED}: record a purchase or valuations": self._never_valued(),
            "measured for only part of the month": self._in_part(),
            "written off, but with later amounts: record a later valuation": self._after_write_off(),
            "which has only NAVs: record valuations, or the fund's indirect_value": self._held_by_nav(),
        }

    def _never_valued(self) -> pl.Series:
        """Assets that earn or spend before any record."""
        facts, spells, begins = self._facts, self.asset_spells, np.full(len(self._facts.names), FAR_FUTURE)
        opens = changes(spells.entity)
        begins[spells.entity[opens]] = np.where(spells.from_zero, FAR_PAST, spells.since)[opens]
        begins[self._grid.entity] = FAR_PAST
        if "nav" in facts.types:
            begins[facts.amounts("nav").entity] = FAR_PAST
        flows = facts.amounts("net_income", "capex", "development")
        flows = flows[(flows.first_day <= begins[flows.entity]) & (flows.amount != 0)]
        flows = replace(flows, day=np.minimum(flows.day, begins[flows.entity]))
        return self._named(flows.lasts().entity, flows.firsts().first_day, flows.lasts().day)

    def _in_part(self) -> pl.Series:
        parts = self._assets.filter(~pl.col("in_index"))
        end = days_of(parts["period_end"])
        return self._named(numbers_of(parts["entity"]), end, end)

    def _after_write_off(self) -> pl.Series:
        """Such an asset does not hold up its fund, so amounts that wait for its next value would be lost."""
        worthless = self._assets.unique("entity", keep="last").filter(closing_value=0)
        spells, over = self.asset_spells, np.full(len(self._facts.names), FAR_FUTURE)
        over[numbers_of(worthless["entity"])] = days_of(worthless["period_end"])
        over[spells.entity[ends(spells.entity) & spells.to_zero]] = FAR_FUTURE
        flows = self._facts.amounts(*ASSET_FLOWS)
        flows = flows[(flows.day > over[flows.entity]) & (flows.amount != 0)]
        return self._named(flows.entity, np.maximum(flows.first_day, over[flows.entity] + 1), flows.day)

    def _held_by_nav(self) -> pl.Series:
        """A joint venture, say, that names the fund. An `indirect_value` is taken to be that holding."""
        facts = self._facts
        if not {"nav", "indirect_value"} <= {*facts.types}:
            return pl.repeat(None, self._grid.size, dtype=pl.String, eager=True)
        navs = facts.amounts("nav")
        navs = navs[~np.isin(navs.entity, self.asset_spells.entity)]
        names = self._named(navs.lasts().entity, navs.firsts().day + 1, navs.lasts().day)
        counted = np.isin(self._grid.entity, facts.amounts("indirect_value").entity)
        return names.scatter(np.flatnonzero(counted), None)

    def _named(self, asset: Ints, first: Ints, last: Ints) -> pl.Series:
        """Names each asset, in the months of these days, in the fund that holds it on the last."""
        facts, grid = self._facts, self._grid
        fund = facts.attribute(self._attribute, asset, last).cast(facts.names.dtype, strict=False)
        spans = pl.DataFrame(
            {"entity": facts.named(asset), "fund": fund, "first": month_of(first), "last": month_of(last)}
        ).filter(pl.col("entity") != pl.col("fund"))
        months = pl.DataFrame({"fund": facts.named(grid.entity), "month": grid.month}).with_row_index()
        found = months.join(spans, on="fund").filter(pl.col("month").is_between("first", "last"))
        return names_by_row(found, grid.size)
