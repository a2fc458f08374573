"""A series as a page, for anyone or for one contributor."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import polars as pl

from propledger.analysis.benchmarking import add_later_labels
from propledger.api.analysis import AnalysisMethods
from propledger.api.base import CutOptions, Day, Where
from propledger.api.options import Arguments, as_defined, given, honouring, no_bearing, refusal
from propledger.core.calendar import span
from propledger.core.errors import LedgerError
from propledger.core.notices import muted, once_each
from propledger.facts.snapshot import Snapshot
from propledger.returns.query import Query
from propledger.returns.replay import Replay
from propledger.series.selection import sub_indexes_named
from propledger.series.view import SeriesView

if TYPE_CHECKING:
    from propledger.output.contributor_page import ContributorPage
    from propledger.output.report import Report


def _check_parts(options: Arguments, contributor: str | None) -> None:
    if contributor:
        for option in given(options, ["portfolio", "benchmark", "bridge"]):
            raise refusal(option, "a contributor's page shows only itself and the index. Leave it out")
    elif not options["portfolio"]:
        for option in given(options, ["by", "benchmark"]):
            no_bearing(option, "it is for the attribution, which needs --portfolio")
        for option in () if options["bridge"] else given(options, ["start", "to"]):
            no_bearing(option, "the page shows the whole series. The dates are for --portfolio and --bridge")


class ReportMethods(AnalysisMethods):
    @honouring(as_defined)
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
        contributor: str | None = None,
        start: Day | None = None,
        to: Day | None = None,
        **cut: Unpack[CutOptions],
    ) -> None:
        """Write a self-contained HTML page, all at the cut of its headline. Attribution and the bridge cover
        the last twelve months unless dates are given. The page for a `contributor` names nobody else."""
        from propledger.output.report import Report

        asked = self._view(series, cut)
        parts = {"portfolio": portfolio, "benchmark": benchmark, "bridge": bridge, "by": by}
        _check_parts(parts | {"start": start, "to": to}, contributor)
        if asked.run and cut.get("engine"):
            raise refusal(
                "engine", "the page is worked out under the engine of its publication. Leave it out"
            )
        with once_each():
            report = Report.of(asked, sub_indexes_named(asked.definition, Query.of("", where=where).where))
            with muted() if contributor else nullcontext():  # notes name entities
                first, last = report.dates(span(start)[0] if start else None, span(to)[1] if to else None)
            if contributor:
                self._for_contributor(report, asked, contributor, Query.of("", by=by).by, first, last).write(
                    path
                )
                return
            view, scores, caption = report.view, None, ""
            if portfolio or bridge:
                view.mask.refuse_dates(view.figures, first, last)
            if portfolio:
                scores = self._report_scores(
                    asked, view, _at_the_cut(view, first, last), portfolio, benchmark, by
                )
                caption = (
                    f"Portfolio: {_selection(portfolio)}. Benchmark: "
                    f"{_selection(benchmark) if benchmark else 'the whole series'}."
                )
            then = view.snapshot.cut
            pinned: CutOptions = {"as_of": then.as_of, "commit": then.commit, "engine": then.engine.version}
            steps = self.bridge(bridge, start=first, to=last, **pinned) if bridge else None
            report.write(path, scores, caption, steps)

    def _for_contributor(
        self, report: "Report", asked: SeriesView, name: str, by: Sequence[str], first: date, last: date
    ) -> "ContributorPage":
        from propledger.output.contributor_page import ContributorPage

        view = report.view

        def scores(periods: pl.DataFrame, own: Where, market: Where, segments: Sequence[str]) -> pl.DataFrame:
            view.mask.refuse_dates(view.figures, first, last)
            rules = _as_published(view, periods, first, last)
            return self._report_scores(asked, view, rules, own, market, segments)

        return ContributorPage.of(report, asked.snapshot, asked.definition, name, by, scores)

    def _report_scores(
        self,
        asked: SeriesView,
        view: SeriesView,
        rules: Sequence[tuple[Snapshot, Query]],
        portfolio: Where,
        benchmark: Where | None,
        by: Sequence[str],
    ) -> pl.DataFrame:
        stretches = [
            (snapshot, Query.of(rule.but(frequency="all"), by=by, measures=[])) for snapshot, rule in rules
        ]
        for snapshot, query in stretches:
            add_later_labels(snapshot, asked.snapshot, [*query.by, *portfolio, *(benchmark or {})])
            market = Query.of(
                query, where={**query.where, **(benchmark or {})}, frequency=view.definition.frequency
            )
            view.mask.refuse_segments(Replay(snapshot, self.registry, market), query.by)
        return self._scores(stretches, portfolio, benchmark)


def _at_the_cut(view: SeriesView, first: date, last: date) -> list[tuple[Snapshot, Query]]:
    """The latest rule for all the dates, at variable rates."""
    replays = view.replays(view.today(first, last))
    if not replays:
        raise LedgerError(f"'{view.name}' has no period from {first} to {last}. Check --from and --to.")
    rule = replays[-1].query
    return [
        (replays[-1].snapshot, rule.but(start=first, to=last, fx="variable" if rule.currency else rule.fx))
    ]


def _as_published(
    view: SeriesView, periods: pl.DataFrame, first: date, last: date
) -> list[tuple[Snapshot, Query]]:
    """The data and the rule with which each of the `periods` was published, within the dates."""
    periods = periods.filter(pl.col("period_end") >= first, pl.col("period_start") <= last)
    bases = [
        replace(each, start=max(each.start, first), end=min(each.end, last)) for each in view.bases(periods)
    ]
    if rules := [(replay.snapshot, replay.query) for basis in bases for replay in view.replays(basis)]:
        return rules
    raise LedgerError(f"the portfolio has no whole period from {first} to {last}. Check --from and --to.")


def _selection(where: Where) -> str:
    return ", ".join(
        f"{name} {' or '.join(values)}" for name, values in Query.of("", where=where).where.items()
    )
