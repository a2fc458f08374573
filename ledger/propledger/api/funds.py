"""One fund, as a report on its portfolio shows it."""

from typing import Unpack

import polars as pl

from propledger.analysis import fund_review
from propledger.analysis.balance_sheet import balance_sheet
from propledger.analysis.bridge import FUND
from propledger.analysis.fund_currency import in_currency_of, linked_periods
from propledger.api.analysis import AnalysisMethods
from propledger.api.base import CutOptions, Where
from propledger.api.options import Dates, Parameters, Periods, honouring, refused
from propledger.core.errors import LedgerError
from propledger.core.notices import notice, once_each
from propledger.returns.query import Query
from propledger.returns.replay import Replay
from propledger.returns.tables import DATES, entity_periods

_ONE_FUND = refused("this shows one whole fund, in its own currency. Leave it out")


class FundOptions(CutOptions, Parameters, Dates, Periods, total=False):
    pass


class FundMethods(AnalysisMethods):
    def _bottom_up(self, fund: str, options: FundOptions) -> Replay:
        method = self.registry.declaring("bridge_role")["built_up"]
        return self._replay(method, {**options, "entity": fund}, frequency="year")

    @honouring(_ONE_FUND, usual_frequency="year")
    def balance_sheet(self, fund: str, **options: Unpack[FundOptions]) -> pl.DataFrame:
        """From the fund's assets down to its NAV, at the start and the end of each year."""
        return balance_sheet(self._bottom_up(fund, options))

    @honouring(_ONE_FUND, usual_frequency="year")
    def review(
        self,
        fund: str,
        *,
        fund_method: str = "gips",
        benchmark: Where | None = None,
        **options: Unpack[FundOptions],
    ) -> pl.DataFrame:
        """Each year's returns top-down and bottom-up, the impact of debt, and income and capital return,
        beside those of the `benchmark` assets: by default, all."""
        built_up = self._bottom_up(fund, options)
        query, cut = built_up.query, built_up.snapshot.cut
        if "basis" in query.params:
            raise LedgerError("a review shows every basis. Leave out --set basis.")

        def replay(changed: Query) -> Replay:
            return Replay(built_up.snapshot, self.registry, changed)

        with once_each():
            fund_review.refuse_without_assets(built_up)
            own = {
                basis: entity_periods(replay(query.but(params=query.params | {"basis": basis})))
                for basis in ("property", "leveraged", "net")
            }
            first, last = own["property"]["period_start"][0], own["property"]["period_end"][-1]
            top_down = query.but(method=fund_method, params={}, start=first, to=last)
            own["top-down"] = fund_review.to_month_end(entity_periods(replay(top_down)))
            assets = query.but(
                method=self.registry.declaring("bridge_role")["asset"],
                params={name: value for name, value in query.params.items() if name != "fund_attribute"},
                entity=[],
                start=first,
                to=last,
            )
            held = {query.params.get("fund_attribute", "fund"): query.entity}
            market = Query.of(assets, where=benchmark)

            def own_assets(fx: str) -> pl.DataFrame:
                stretches = in_currency_of(built_up, assets.but(where=held), fx)
                return linked_periods([each.without_exclusions() for each in stretches])

            own["local"] = own_assets("fixed")
            others = {
                "local": linked_periods(in_currency_of(built_up, market, "fixed"), "benchmark"),
                "property": linked_periods(in_currency_of(built_up, market, "variable")),
            }
            if built_up.periods["_currency"].count():
                fund_review.report_trade_rates(own["property"], own_assets("variable"))
            pinned: FundOptions = {
                **options,
                "as_of": cut.as_of,
                "commit": cut.commit,
                "frequency": query.frequency,
            }
            return fund_review.review(own, others | self._geared(fund, fund_method, benchmark or {}, pinned))

    def _geared(
        self, fund: str, fund_method: str, benchmark: Where, options: FundOptions
    ) -> dict[str, pl.DataFrame]:
        """The benchmark with the fund's own debt and fees, for its top-down return to stand against."""
        try:
            steps = self.bridge(fund, fund_method=fund_method, benchmark=benchmark, **options)
        except LedgerError as error:
            notice(f"the top-down return has no geared benchmark: {error}")
            return {}
        returns = steps.filter(step=FUND).select(*DATES, total_return="geared_benchmark")
        return {"top-down": returns.with_columns(note=pl.lit(None, pl.String))}
