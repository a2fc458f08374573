"""Explaining, comparing, checking and reporting."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import polars as pl

from propledger.analysis import screening
from propledger.analysis.attribution import Relative, attribution
from propledger.analysis.bridge import bridge
from propledger.analysis.comparison import compare
from propledger.analysis.differences import Side, differences
from propledger.analysis.explanation import Explanation, explain_entity, explain_index, narrowed
from propledger.analysis.series_explanation import explain_series
from propledger.analysis.value_changes import value_changes
from propledger.api.base import CutOptions, Day, Options, Session, Where
from propledger.core.calendar import span
from propledger.core.clock import Moment
from propledger.core.errors import LedgerError, counted, listed
from propledger.core.notices import muted, notice, once_each
from propledger.facts.batches import Batches
from propledger.facts.snapshot import Snapshot
from propledger.returns.query import Query
from propledger.returns.replay import Replay
from propledger.series.publication import up_to
from propledger.series.view import SeriesView

_CUT_AND_DATES = ("as_of", "commit", "start", "to")


def _one_of(series: str | None, method: object, options: Mapping[str, Any], allowed: Sequence[str]) -> None:
    if (series is None) == (method is None):
        raise LedgerError("give either the name of a series or --method.")
    for name in [
        name for name, value in options.items() if series and value is not None and name not in allowed
    ]:
        raise LedgerError(f"a series takes '{name}' from its definition. Leave it out, or use --method.")


class AnalysisMethods(Session):
    def explain(
        self,
        period: Day,
        *,
        series: str | None = None,
        method: str | Query | None = None,
        **options: Unpack[Options],
    ) -> Explanation:
        """One figure as a tree: an index's, or with one `entity`, that entity's. A day stands for its
        period."""
        _one_of(series, method, options, ["as_of", "commit", "entity", "where"])
        first, last = span(period)
        asked = self._query(method or "", options)
        entity = asked.entity[0] if len(asked.entity) == 1 else None
        if not series:
            if first == last:
                first, last = first.replace(day=1), span(f"{last:%Y-%m}")[1]
            replay = narrowed(self._replay(asked, {**options}), first, last, entity, asked.where)
            return explain_entity(replay, entity) if entity else explain_index(replay, "index")
        return explain_series(self._view(series, options), first, last, entity, asked.where)

    def diff(
        self,
        series: str | None = None,
        *,
        method: str | Query | None = None,
        since: Moment | None = None,
        since_commit: int | None = None,
        publications: Sequence[int] = (),
        unfrozen: bool = False,
        **options: Unpack[Options],
    ) -> pl.DataFrame:
        """What changed since an earlier cut, or between publications. `unfrozen` compares with the
        unfrozen twin."""
        _one_of(series, method, options, _CUT_AND_DATES)
        now, window = (
            self._snapshot(options),
            self._query("", {name: options.get(name) for name in ("start", "to")}),
        )
        earlier = since is not None or since_commit is not None
        if (
            not (earlier or series)
            or (earlier and publications)
            or len(publications) > 2
            or (method and (publications or unfrozen))
        ):
            raise LedgerError(
                "say what to compare with: "
                "--since TIME or --since-commit N, or for a series, one or two --publication numbers."
            )
        then = Snapshot.at(
            self._history,
            since or now.cut.as_of,
            now.cut.commit if since_commit is None else since_commit,
            now.engine.version,
        )
        with muted():
            if series:
                before, after = self._series_sides(
                    series, then if earlier else None, now, publications, unfrozen
                )
            else:
                before, after = (
                    Side.of_query(Replay(each, self.registry, self._query(method or "", options)))
                    for each in (then, now)
                )
        table = differences(self._history, self.registry, before, after, window.start, window.to)
        if not table.height:
            hint = (
                " Frozen figures move only by restatement: add --unfrozen to see what today's data gives."
                if series and not unfrozen
                else ""
            )
            notice(
                f"none of the {counted(before.figures['period_end'].n_unique(), 'earlier period')} "
                f"has changed.{hint}"
            )
        return table

    def _series_sides(
        self, name: str, then: Snapshot | None, now: Snapshot, numbers: Sequence[int], unfrozen: bool
    ) -> tuple[Side, Side]:
        today = SeriesView(now, self.registry, name)

        def as_published(number: int | None) -> Side:
            view = SeriesView(
                Snapshot(self._history, replace(now.cut, commit=up_to(today.run, name, number)[-1].commit)),
                self.registry,
                name,
            )
            return Side.of_series(view, view.published)

        if then:
            view = SeriesView(then, self.registry, name)
            before = Side.of_series(view, view.published if view.run else view.figures)
        else:
            before = as_published(numbers[0] if numbers else None)
        return before, as_published(numbers[1]) if len(numbers) == 2 else Side.of_series(
            today, today.unfrozen if unfrozen else today.figures
        )

    def compare(
        self,
        method: str | Query,
        against: str | None = None,
        *,
        against_params: Mapping[str, Any] | None = None,
        entities: bool = False,
        **options: Unpack[Options],
    ) -> pl.DataFrame:
        """Two methods, or two sets of parameters, over the same data."""
        if not against and not against_params:
            raise LedgerError("say what to compare with: --against METHOD, or --against-set KEY=VALUE.")
        first = self._replay(method, options)
        params = {**({} if against else first.query.params), **(against_params or {})}
        second = Replay(
            first.snapshot,
            self.registry,
            first.query.but(method=against or first.query.method, params=params),
        )
        with once_each():
            return compare(first, second, entities=entities)

    def check(
        self,
        series: str | None = None,
        *,
        method: str | Query | None = None,
        gips: bool = False,
        rules: Sequence[str] = (),
        limits: Mapping[str, Any] | None = None,
        **options: Unpack[Options],
    ) -> pl.DataFrame:
        """Open findings, ranked by their effect on the index. With no method, each entity gets the one
        that fits its data."""
        snapshot, query = self._snapshot(options), self._query(method or "", options)
        if series:
            _one_of(series, method, options, _CUT_AND_DATES)
            replays = [
                Replay(snapshot, self.registry, each)
                for each in self._view(series, options).definition.queries(query.start, query.to)
            ]
        else:
            replays = (
                [Replay(snapshot, self.registry, query)]
                if method
                else screening.usual_replays(snapshot, self.registry, query)
            )
        if not replays:
            raise LedgerError(f"there is nothing to check: no selected entity has a value {snapshot.cut}.")
        gips = gips or any(replay.rule.method.name == "gips" for replay in replays)
        return screening.findings(
            replays, screening.chosen_checks(self.registry, rules, gips=gips), limits or {}
        )

    @staticmethod
    def exclusions(findings: pl.DataFrame) -> pl.DataFrame:
        """Exclusion events for the findings that put a return in doubt, ready for `import_files`."""
        return screening.as_exclusions(findings)

    def attribution(
        self,
        method: str | Query,
        *,
        portfolio: Where,
        benchmark: Where | None = None,
        benchmark_method: str | None = None,
        relative: Relative = "arithmetic",
        **options: Unpack[Options],
    ) -> pl.DataFrame:
        """Structure, property and currency scores by the `by` attributes. `market_size` reweights the
        benchmark."""
        snapshot = self._snapshot(options)
        query = self._query(
            method, options, frequency="all", fx="variable" if options.get("currency") else None
        )
        if not query.by or relative not in ("arithmetic", "geometric"):
            raise LedgerError(
                "attribution needs segments, with --by ATTRIBUTE, and is arithmetic or geometric."
            )
        rule = {"method": benchmark_method, "params": {}} if benchmark_method else {}
        own = Query.of(query.but(by=[], market_size=[]), where={**query.where, **portfolio})
        market = Query.of(query.but(by=[], **rule), where={**query.where, **(benchmark or {})})
        sides = [Replay(snapshot, self.registry, each, tuple(query.by)) for each in (own, market)]
        with once_each():
            _report_unassigned(sides[0], list(portfolio))
            return attribution(sides[0], sides[1], query.by, relative)

    def bridge(
        self,
        fund: str,
        *,
        fund_method: str = "gips",
        benchmark: Where | None = None,
        **options: Unpack[Options],
    ) -> pl.DataFrame:
        """From the fund's direct property return to its own. `benchmark` selects assets to gear alike; {}
        is all of them."""
        bottom_up = self._replay("bottom_up", {**options, "entity": fund}, frequency="all")
        snapshot, query = bottom_up.snapshot, bottom_up.query
        monthly = Replay(
            snapshot, self.registry, query.but(method="dietz", params={"interpolation": "linear"})
        )
        top_down = Replay(snapshot, self.registry, query.but(method=fund_method, params={}))
        market = None
        with once_each():
            if benchmark is not None and bottom_up.periods.height:
                currency = bottom_up.periods["_currency"][0]
                conversion = {"currency": currency, "fx": "variable"} if currency else {}
                params = {
                    name: value for name, value in query.params.items() if name in ("interpolation", "shape")
                }
                market = Replay(
                    snapshot,
                    self.registry,
                    Query.of(
                        "ipd", params=params, where=benchmark, start=query.start, to=query.to, **conversion
                    ),
                )
            return bridge(bottom_up, monthly, top_down, market)

    def value_changes(self, method: str | Query, **options: Unpack[Options]) -> pl.DataFrame:
        """Opening value, net investment, currency impact, local value change and closing value, by
        segment."""
        return value_changes(
            self._replay(
                method, {**options, "fx": "variable" if options.get("currency") else None}, frequency="all"
            )
        )

    def report(
        self,
        series: str,
        path: str | Path,
        *,
        where: Where | None = None,
        portfolio: Where | None = None,
        benchmark: Where | None = None,
        by: Sequence[str] = (),
        bridge: str | None = None,
        start: Day | None = None,
        to: Day | None = None,
        **cut: Unpack[CutOptions],
    ) -> None:
        """Write a self-contained HTML page. Attribution and the bridge cover the last twelve months
        unless dates are given."""
        from propledger.output.report import Report

        view = self._view(series, cut)
        pinned: Options = {"as_of": view.snapshot.cut.as_of, "commit": view.snapshot.cut.commit}
        with once_each():
            report = Report(view, Query.of("", where=where).where)
            last = span(to)[1] if to else report.headline_figures["period_end"][-1]
            first = (
                span(start)[0]
                if start
                else max(
                    (last + timedelta(1)).replace(year=(last + timedelta(1)).year - 1, day=1),
                    report.figures["period_start"][0],
                )
            )
            scores, caption = None, ""
            if portfolio:
                *_, rule = view.definition.queries(first, last)
                rule = rule.but(
                    frequency="all", start=first, to=last, fx="variable" if rule.currency else "fixed"
                )
                scores = self.attribution(rule, portfolio=portfolio, benchmark=benchmark, by=by, **pinned)  # type: ignore[misc]
                caption = (
                    f"Portfolio: {_selection(portfolio)}. Benchmark: "
                    f"{_selection(benchmark) if benchmark else 'the whole series'}."
                )
            steps = self.bridge(bridge, start=first, to=last, **pinned) if bridge else None  # type: ignore[misc]
            report.write(path, scores, caption, steps)


def _selection(where: Where) -> str:
    return ", ".join(
        f"{name} {' or '.join(values)}" for name, values in Query.of("", where=where).where.items()
    )


def _report_unassigned(portfolio: Replay, attributes: Sequence[str]) -> None:
    snapshot, reads = portfolio.snapshot, portfolio.rule.method.reads
    assets = Batches(snapshot, ["valuation", "purchase"] if "valuation" in reads else reads).entities
    for name in attributes:
        has_one = snapshot.attributes.ever_matching({name: snapshot.attributes.values(name)})
        if names := snapshot.names.gather(np.setdiff1d(assets, has_one)).to_list():
            notice(
                f"no {name} for {counted(len(names), 'entity')}, which therefore cannot be in the "
                f"portfolio: {listed(names, 10)}."
            )
