"""Returns, indexes and money-weighted returns."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Unpack

import polars as pl

from propledger.api.base import CutOptions, Session
from propledger.api.options import (
    Arguments,
    Currency,
    Dates,
    EntityReturns,
    Grouping,
    IndexOptions,
    MeasuredIndex,
    Measures,
    Periods,
    Rules,
    Selection,
    SubIndex,
    Weights,
    given,
    hold_to,
    honouring,
    names,
    no_bearing,
    noted,
    refusal,
)
from propledger.core.clock import Cut, Moment
from propledger.core.errors import LedgerError
from propledger.core.events import TIME
from propledger.core.notices import muted, notice
from propledger.extension.registry import Registry
from propledger.facts.rates import spelt
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import with_note
from propledger.returns.aggregation import index_periods
from propledger.returns.query import Query
from propledger.returns.replay import Replay, restore_names
from propledger.returns.tables import entity_periods, finished_index, index_table, returns_table
from propledger.store.history import History

if TYPE_CHECKING:  # a query of a method loads nothing of series
    from propledger.series.view import SeriesView

_PER_ENTITY = "each entity has a row of its own, so nothing is grouped or weighted"


class ReturnOptions(EntityReturns, Dates, Periods, Measures, total=False):
    pass


class TrailingOptions(EntityReturns, Dates, Grouping, Weights, Rules, total=False):
    pass


class IrrOptions(CutOptions, Selection, Dates, Grouping, Currency, total=False):
    pass


def _beside_irr(_: Session, arguments: Arguments, option: str) -> None:
    if option == "params" and arguments[option].get("basis", "net") != "net":
        raise refusal(option, "irr takes the investor's flows as recorded, net of fees. Leave out basis")
    reweighs = option in names(Weights) and arguments[option] not in ("capital", "aggregate")
    if reweighs and (arguments.get("pooled") or arguments.get("by")):
        raise refusal(option, "a pool adds up its members' own flows. Leave it out, or use `index`")
    no_bearing(option, "irr gives one figure from the flows and values between --from and --to")


class ReturnMethods(Session):
    def methods(self) -> pl.DataFrame:
        """The installed methodologies."""
        rows = sorted((each.name, each.version, each.title) for each in self.registry.methods.values())
        return pl.DataFrame(
            rows, {"method": pl.String, "version": pl.Int64, "title": pl.String}, orient="row"
        )

    @honouring(noted(_PER_ENTITY), apply=noted("index rules act on an index"))
    def returns(self, method: str | Query, **options: Unpack[ReturnOptions]) -> pl.DataFrame:
        """A row per entity and period."""
        return returns_table(self._replay(method, options))

    @honouring()
    def index(self, method: str | Query, **options: Unpack[MeasuredIndex]) -> pl.DataFrame:
        """The aggregate, or a sub-index for each value of the `by` attributes."""
        return index_table(self._replay(method, options))

    @honouring()
    def ranks(self, method: str | Query, **options: Unpack[IndexOptions]) -> pl.DataFrame:
        """Each entity's rank and percentile in each period, with the quartiles. With `by`, each group's."""
        from propledger.returns.ranking import ranks_table

        for option in () if options.get("by") else given(options, names(Weights)):
            no_bearing(option, "without --by, each entity is ranked on its own return")
        return ranks_table(self._replay(method, options))

    @honouring(usual_frequency="year")
    def activity(self, method: str | Query, **options: Unpack[IndexOptions]) -> pl.DataFrame:
        """The index return split into standing, purchased, sold and developed assets."""
        from propledger.returns.contributions import by_activity

        return by_activity(self._replay(method, options, frequency="year"))

    @honouring(
        noted("trailing returns and risk come from the shortest periods, counted back from the last"),
        measures=noted("these are trailing returns. `index` shows measures"),
    )
    def trailing(
        self,
        method: str | Query | None = None,
        *,
        series: str | None = None,
        entities: bool = False,
        benchmark: str | None = None,
        **options: Unpack[TrailingOptions],
    ) -> pl.DataFrame:
        """Trailing returns and risk of an index, its entities, or a series. `benchmark` names a series."""
        from propledger.returns.trailing import trailing

        if (method is None) == (series is None):
            raise LedgerError("give either a series or --method.")
        against = self._benchmark_periods(benchmark, options) if benchmark else None
        if series:
            view = self._view_to(series, options)
            periods = self._series_periods(view, options, entities=entities)
            frequency, year_end = view.definition.frequency, view.definition.year_end
            snapshot, spans = view.snapshot, list(view.definition.spans())
        else:
            replay, frequency, year_end = self._replay(method or "", options), "month", 12
            snapshot, spans = replay.snapshot, [replay.query]
            for option in given(options, names(Grouping, Weights, Rules)) if entities else ():
                no_bearing(option, _PER_ENTITY)
                replay = self._replay(method or "", {**options, "apply": None})
            periods = entity_periods(replay) if entities else _shortest_periods(replay)
        if benchmark:
            theirs = self._view(benchmark, options).definition.spans()
            _report_other_currency(
                benchmark, *(_currencies(snapshot, self.registry, each) for each in (theirs, spans))
            )
        keys = ["entity"] if entities else [name for name in periods.columns if name.startswith("by:")]
        table = trailing(periods, keys, against, frequency, year_end)
        if options.get("start"):
            note = "since --from: any earlier periods are left out"
            table = table.with_columns(with_note(note, pl.col("window") == "inception"))
        return restore_names(table)

    def _benchmark_periods(self, name: str, options: Arguments) -> pl.DataFrame:
        view = self._view_to(name, options)
        if view.definition.by:
            raise LedgerError(
                f"the benchmark '{name}' has sub-indexes. Define a series for the one that you want."
            )
        with view.notes_pointed_to(self._query("", {"to": options.get("to")}).to):
            return _with_estimates(view)

    def _series_periods(self, view: "SeriesView", options: Arguments, *, entities: bool) -> pl.DataFrame:
        from propledger.series.selection import chosen_rows, constituent_returns

        honoured = names(Dates, Selection) if entities else names(SubIndex)
        hold_to(view.definition, options, honoured)
        part = self._query("", {name: options.get(name) for name in honoured})
        view.repeat_notes(part.start, part.to)
        if entities:
            provisional = view.figures.filter(status="provisional")["period_end"].implode()
            status = pl.when(pl.col("publication").is_null() | pl.col("period_end").is_in(provisional))
            rows = constituent_returns(view, view.figures, part, also=["_lacks"])
            return (
                rows.with_columns(status=status.then(pl.lit("provisional")).otherwise(pl.lit("published")))
                if rows.height
                else rows
            )
        return chosen_rows(view.definition, _with_estimates(view), part)

    @honouring(_beside_irr)
    def irr(
        self, method: str = "irr", *, pooled: bool = False, **options: Unpack[IrrOptions]
    ) -> pl.DataFrame:
        """Money-weighted returns and multiples. With a `currency`, each flow converts at its own day's
        rate."""
        from propledger.returns.money_weighted import money_weighted

        query = self._query(method, options, fx="variable" if options.get("currency") else None)
        return money_weighted(self._snapshot(options), query, pooled=pooled)

    @honouring()
    def vintages(
        self,
        method: str | Query,
        cuts: Sequence[Moment],
        *,
        workers: int = 1,
        scheduler: str | None = None,
        **options: Unpack[MeasuredIndex],
    ) -> pl.DataFrame:
        """The index as of each of several times, on local processes or a Dask cluster."""
        from propledger.api import jobs

        if not cuts:
            raise LedgerError("give at least one --as-of.")
        if options.get("as_of") is not None:
            raise refusal("as_of", "`cuts` gives the times. Add it to those, or leave it out")
        cut = self._snapshot(options).cut
        pinned = [Snapshot.at(self._history, moment, cut.commit, cut.engine.version).cut for moment in cuts]
        job = partial(_index_at, self._query(method, options))
        return pl.concat(jobs.run(job, pinned, self._database, self.registry, workers, scheduler))


def _shortest_periods(replay: Replay) -> pl.DataFrame:
    if replay.applied("series"):
        return finished_index(replay)
    periods = index_periods(replay)
    if not periods.height:
        notice(replay.why_empty())
    return periods


def _currencies(snapshot: Snapshot, registry: Registry, spans: Iterable[Query]) -> set[str]:
    """Those that the returns are in. Fixed rates leave each entity's return in its own."""
    from propledger.series.borrowed_splices import underlying  # a plain query loads nothing of series

    found: set[str] = set()
    for span in underlying(snapshot, list(spans)):
        own: set[str] = set()
        if not (span.currency and span.fx == "variable") and span.method:
            local = span.but(currency=None, fx="fixed", apply=[], measures=[])
            with muted(), suppress(LedgerError):  # published figures outlive data that can be replayed
                replay = Replay(snapshot, registry, local)
                own = own.union(*replay.batches(lambda rows: rows["_currency"].drop_nulls().unique()))
        found |= own or {spelt(span.currency) if span.currency else "local currency"}
    return found


def _report_other_currency(benchmark: str, theirs: set[str], ours: set[str]) -> None:
    if theirs != ours:
        named = [" and ".join(sorted(side)) for side in (theirs, ours)]
        notice(
            f"the returns of the benchmark '{benchmark}' are in {named[0]}, and these are in {named[1]}. "
            "They are compared as they stand. At fixed rates, a return stays in its entity's currency."
        )


def _with_estimates(view: "SeriesView") -> pl.DataFrame:
    """Engine 1 did not store which values were estimated, so today's data stands in."""
    from propledger.series.splicing import group_columns

    keys = [*group_columns(view.definition), "period_end"]
    figures = view.figures
    with muted():  # its notes would not be about the frozen figures
        today = view.unfrozen.select(*keys, _today="estimated_share")
    figures = figures.join(today, keys, "left", maintain_order="left")
    filled = figures.with_columns(pl.col("estimated_share").fill_null(pl.col("_today"))).drop("_today")
    return view.mask.shown(filled)


def _index_at(query: Query, history: History, registry: Registry, cut: Cut) -> pl.DataFrame:
    with muted():
        index = index_table(Replay(Snapshot(history, cut), registry, query))
    return index.select(pl.lit(cut.as_of, TIME).alias("as_of"), pl.all())
