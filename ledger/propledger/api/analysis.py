"""Checking the data, and analysing a portfolio's return."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import polars as pl

from propledger.analysis import screening
from propledger.analysis.attribution import Relative, attribution
from propledger.analysis.bridge import bridge
from propledger.analysis.fund_currency import in_currency_of
from propledger.analysis.value_changes import value_changes
from propledger.api.base import CutOptions, Session, Where
from propledger.api.options import (
    Arguments,
    Currency,
    Dates,
    EntityReturns,
    Grouping,
    IndexOptions,
    Parameters,
    Periods,
    given,
    hold_to,
    honouring,
    names,
    no_bearing,
    noted,
    only,
    refusal,
    refused,
    series_or_method,
)
from propledger.core.errors import LedgerError, counted, listed
from propledger.core.notices import muted, notice, once_each
from propledger.facts.batches import Batches
from propledger.facts.snapshot import Snapshot
from propledger.returns.query import Query
from propledger.returns.replay import Replay
from propledger.series.withholding import WITHHELD

_ONE_FUND = refused("a bridge follows one whole fund. Leave it out, or choose the assets with --benchmark")


class CheckOptions(EntityReturns, Dates, total=False):
    pass


class BridgeOptions(CutOptions, Parameters, Dates, Periods, Currency, total=False):
    pass


class ValueOptions(EntityReturns, Dates, Periods, Grouping, total=False):
    pass


def _names_the_fund(ledger: Session, arguments: Arguments, option: str) -> None:
    if Query.of("", entity=arguments[option]).entity != [arguments["fund"]]:
        _ONE_FUND(ledger, arguments, option)
    no_bearing(option, "the fund is already named")


def _keep_to_own_currency(bottom_up: Replay, options: Arguments) -> None:
    """The steps are items of the fund's books, and an exchange rate's move is none of them."""
    own = set(bottom_up.periods["_currency"])
    if own and options.get("currency") and {options["currency"].upper()} != own:
        raise refusal(
            "currency",
            "a bridge is in the fund's own currency. Leave it out, or use `returns --currency`",
        )
    for option in given(options, names(Currency)):
        no_bearing(option, "a bridge is in the fund's own currency")


class AnalysisMethods(Session):
    @honouring(noted("each entity's own periods are checked, and ranked by their capital employed"))
    def check(
        self,
        series: str | None = None,
        *,
        method: str | Query | None = None,
        gips: bool = False,
        rules: Sequence[str] = (),
        limits: Mapping[str, Any] | None = None,
        **options: Unpack[CheckOptions],
    ) -> pl.DataFrame:
        """Open findings, ranked by their effect on the index. With no method, each entity gets the one
        that fits its data."""
        snapshot = self._snapshot(options)
        if gips and rules:
            no_bearing("gips", "--rule names the checks to run")
        if series:
            series_or_method(series, method)
            view, dates = self._view(series, options), self._query("", only(options, Dates))
            definition = view.definition
            hold_to(definition, options, names(Dates))
            snapshot = view.at(snapshot.cut)
            replays = [
                Replay(snapshot, self.registry, each) for each in definition.queries(dates.start, dates.to)
            ]
        else:
            query = self._query(method or "", options)
            replays = (
                [Replay(snapshot, self.registry, query)]
                if method
                else screening.usual_replays(snapshot, self.registry, query)
            )
        if not replays:
            raise LedgerError(f"there is nothing to check: no selected entity has a value {snapshot.cut}.")
        checks = screening.chosen_checks(self.registry, replays, rules, ["gips"] if gips else [])
        if any(check.family == "gips" for check in checks):
            notice(
                "these checks cover some valuation provisions only. "
                "They cannot show compliance with the GIPS standards."
            )
        found = screening.findings(replays, checks, limits or {})
        screening.report_unlike_effects(replays, found)
        if series and definition.confidential:
            with muted():
                found = view.mask.findings(found, view.figures)
            if WITHHELD in found["finding"]:
                notice("findings near a withheld figure are masked. To read them, use `check --method`.")
        return found

    @staticmethod
    def exclusions(findings: pl.DataFrame) -> pl.DataFrame:
        """Exclusion events for the findings that put a return in doubt, ready for `import_files`."""
        return screening.as_exclusions(findings)

    @honouring(usual_frequency="all")
    def attribution(
        self,
        method: str | Query,
        *,
        portfolio: Where,
        benchmark: Where | None = None,
        benchmark_method: str | None = None,
        relative: Relative = "arithmetic",
        **options: Unpack[IndexOptions],
    ) -> pl.DataFrame:
        """Structure, property and currency scores by the `by` attributes. `market_size` and `apply` act on
        the benchmark."""
        query = self._query(
            method, options, frequency="all", fx="variable" if options.get("currency") else None
        )
        if query.weighting == "aggregate":
            raise refusal("weighting", "a pooled return has no segment weights. Use --weighting capital")
        for name in sorted(query.where.keys() & portfolio.keys() & (benchmark or {}).keys()):
            no_bearing("where", f"--portfolio and --benchmark each choose their own {name}")
        return self._scores(
            [(self._snapshot(options), query)], portfolio, benchmark, benchmark_method, relative
        )

    def _scores(
        self,
        stretches: Sequence[tuple[Snapshot, Query]],
        portfolio: Where,
        benchmark: Where | None,
        benchmark_method: str | None = None,
        relative: Relative = "arithmetic",
    ) -> pl.DataFrame:
        by = stretches[0][1].by
        if not by or relative not in ("arithmetic", "geometric"):
            raise LedgerError(
                "attribution needs segments: give --by ATTRIBUTE, such as --by sector. "
                "--relative must be arithmetic or geometric."
            )
        rule = {"method": benchmark_method, "params": {}} if benchmark_method else {}

        def sides(snapshot: Snapshot, query: Query) -> tuple[Replay, Replay]:
            own = Query.of(query.but(by=[], market_size=[], apply=[]), where={**query.where, **portfolio})
            market = Query.of(query.but(by=[], **rule), where={**query.where, **(benchmark or {})})
            return Replay(snapshot, self.registry, own, tuple(by)), Replay(
                snapshot, self.registry, market, tuple(by)
            )

        pairs = [sides(*each) for each in stretches]
        with once_each():
            _report_unassigned(pairs[-1][0], list(portfolio))
            return attribution(pairs, by, relative)

    @honouring(
        noted("a bridge follows one fund, and its benchmark is weighted by capital employed"),
        usual_frequency="all",
        entity=_names_the_fund,
        where=_ONE_FUND,
        method_by=_ONE_FUND,
        members=_ONE_FUND,
    )
    def bridge(
        self,
        fund: str,
        *,
        fund_method: str = "gips",
        benchmark: Where | None = None,
        **options: Unpack[BridgeOptions],
    ) -> pl.DataFrame:
        """From the fund's direct property return to its own. `benchmark` selects assets to gear alike; {}
        is all of them."""
        unconverted = {**options, **dict.fromkeys(names(Currency)), "entity": fund}
        method_for = self.registry.declaring("bridge_role")
        bottom_up = self._replay(method_for["built_up"], unconverted, frequency="all")
        if options.get("currency") or options.get("fx") == "variable":
            _keep_to_own_currency(bottom_up, options)
        snapshot, query = bottom_up.snapshot, bottom_up.query
        monthly = Replay(
            snapshot,
            self.registry,
            query.but(method=method_for["monthly_fund"], params={"interpolation": "linear"}),
        )
        top_down = Replay(snapshot, self.registry, query.but(method=fund_method, params={}))
        market = []
        with once_each():
            if benchmark is not None and bottom_up.periods.height:
                params = {
                    name: value for name, value in query.params.items() if name in ("interpolation", "shape")
                }
                assets = Query.of(
                    method_for["asset"], params=params, where=benchmark, start=query.start, to=query.to
                )
                market = in_currency_of(bottom_up, assets, "variable")
            return bridge(bottom_up, monthly, top_down, market)

    @honouring(noted("values are added up, not weighted"), usual_frequency="all")
    def value_changes(self, method: str | Query, **options: Unpack[ValueOptions]) -> pl.DataFrame:
        """Opening value, net investment, currency impact, local value change and closing value, by
        segment."""
        if options.get("currency") and options.get("fx") not in (None, "variable"):
            raise refusal(
                "fx", "each value converts at its own day's rate. Leave it out, and read currency_change"
            )
        if options.get("fx") == "variable" and not options.get("currency"):
            no_bearing("fx", "without --currency, no value is converted")
        return value_changes(
            self._replay(
                method, {**options, "fx": "variable" if options.get("currency") else None}, frequency="all"
            )
        )


def _report_unassigned(portfolio: Replay, attributes: Sequence[str]) -> None:
    snapshot, reads = portfolio.snapshot, portfolio.rule.method.reads
    batches = Batches(snapshot, ["valuation", "purchase"] if "valuation" in reads else reads)
    assets = np.concatenate([np.empty(0, np.int64), *batches.map(lambda facts: facts.numbers_in_force)])
    for name in attributes:
        has_one = snapshot.attributes.ever_matching({name: snapshot.attributes.values(name)})
        if names := snapshot.names.gather(np.setdiff1d(assets, has_one)).to_list():
            notice(
                f"no {name} for {counted(len(names), 'entity')}, which therefore cannot be in the "
                f"portfolio: {listed(names, 10)}."
            )
