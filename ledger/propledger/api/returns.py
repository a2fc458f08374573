"""Returns, indexes and money-weighted returns."""

from collections.abc import Sequence
from functools import partial
from typing import Unpack

import polars as pl

from propledger.api import jobs
from propledger.api.base import Options, Session
from propledger.core.clock import Cut, Moment
from propledger.core.errors import LedgerError
from propledger.core.events import TIME
from propledger.core.notices import muted, notice
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.aggregation import index_periods
from propledger.returns.contributions import by_activity
from propledger.returns.money_weighted import money_weighted
from propledger.returns.query import Query
from propledger.returns.replay import Replay, restore_names
from propledger.returns.tables import entity_periods, index_table, returns_table
from propledger.returns.trailing import trailing
from propledger.series import freezing
from propledger.store.history import History


class ReturnMethods(Session):
    def methods(self) -> pl.DataFrame:
        """The installed methodologies."""
        rows = sorted((each.name, each.version, each.title) for each in self.registry.methods.values())
        return pl.DataFrame(
            rows, {"method": pl.String, "version": pl.Int64, "title": pl.String}, orient="row"
        )

    def returns(self, method: str | Query, **options: Unpack[Options]) -> pl.DataFrame:
        """A row per entity and period."""
        return returns_table(self._replay(method, options))

    def index(self, method: str | Query, **options: Unpack[Options]) -> pl.DataFrame:
        """The aggregate, or a sub-index for each value of the `by` attributes."""
        return index_table(self._replay(method, options))

    def activity(self, method: str | Query, **options: Unpack[Options]) -> pl.DataFrame:
        """The index return split into standing, purchased, sold and developed assets."""
        return by_activity(self._replay(method, options, frequency="year"))

    def trailing(
        self,
        method: str | Query | None = None,
        *,
        series: str | None = None,
        entities: bool = False,
        benchmark: str | None = None,
        **options: Unpack[Options],
    ) -> pl.DataFrame:
        """Trailing returns and risk of an index, its entities, or a series. `benchmark` names a series."""
        if (method is None) == (series is None):
            raise LedgerError("give either a series or --method.")
        against = None
        if benchmark:
            with muted():
                against = self._series_periods(benchmark, options)
            if any(name.startswith("by:") for name in against.columns):
                raise LedgerError(
                    f"the benchmark '{benchmark}' has sub-indexes. Define a series for the one that you want."
                )
        if series:
            periods, window = self._series_periods(series, options), self._query("", options)
            periods = periods.filter(pl.col("period_start") >= window.start) if window.start else periods
            periods = periods.filter(pl.col("period_end") <= window.to) if window.to else periods
        else:
            replay = self._replay(method or "", options | {"frequency": "month"})
            periods = entity_periods(replay) if entities else index_periods(replay)
            if not periods.height:
                notice(replay.why_empty())
        keys = (
            ["entity"]
            if entities and not series
            else [name for name in periods.columns if name.startswith("by:")]
        )
        return restore_names(trailing(periods, keys, against))

    def _series_periods(self, name: str, options: Options) -> pl.DataFrame:
        view = self._view(name, options)
        return freezing.masked(view.definition, view.figures)

    def irr(self, method: str = "irr", *, pooled: bool = False, **options: Unpack[Options]) -> pl.DataFrame:
        """Money-weighted returns and multiples. With a `currency`, each flow converts at its own day's
        rate."""
        query = self._query(method, options, fx="variable" if options.get("currency") else None)
        return money_weighted(self._snapshot(options), query, pooled=pooled)

    def vintages(
        self,
        method: str | Query,
        cuts: Sequence[Moment],
        *,
        workers: int = 1,
        scheduler: str | None = None,
        **options: Unpack[Options],
    ) -> pl.DataFrame:
        """The index as of each of several times, on local processes or a Dask cluster."""
        if not cuts:
            raise LedgerError("give at least one --as-of.")
        cut = self._snapshot(options).cut
        pinned = [Snapshot.at(self._history, moment, cut.commit, cut.engine.version).cut for moment in cuts]
        job = partial(_index_at, self._query(method, options))
        return pl.concat(jobs.run(job, pinned, self._database, self.registry, workers, scheduler))


def _index_at(query: Query, history: History, registry: Registry, cut: Cut) -> pl.DataFrame:
    with muted():
        index = index_table(Replay(Snapshot(history, cut), registry, query))
    return index.select(pl.lit(cut.as_of, TIME).alias("as_of"), pl.all())
