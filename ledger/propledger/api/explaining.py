"""Explaining a figure, and how two differ."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Any, Unpack

import polars as pl

from propledger.analysis.explanation import Explanation, narrowed
from propledger.analysis.rule_explanation import explain_figure
from propledger.api.base import Day, Session
from propledger.api.options import (
    EntityReturns,
    Grouping,
    IndexOptions,
    MeasuredIndex,
    Measures,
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
    only,
    refusal,
    series_or_method,
)
from propledger.core.calendar import MONTHS_IN, span
from propledger.core.clock import Moment
from propledger.core.errors import LedgerError, counted
from propledger.core.notices import notice, once_each, relayed
from propledger.facts.snapshot import Snapshot
from propledger.returns.query import Query
from propledger.returns.replay import Replay

if TYPE_CHECKING:  # to explain a method's figure, nothing of series is loaded
    from propledger.analysis.differences import Side


class ExplainOptions(EntityReturns, Grouping, Weights, Rules, Measures, total=False):
    pass


def _frequency_of(first: date, last: date) -> str:
    """A rule for the series compares the period with others of its length."""
    return next(name for name, months in MONTHS_IN.items() if months == last.month - first.month + 1)


class ExplainMethods(Session):
    @honouring(noted("--period gives the dates"))
    def explain(
        self,
        period: Day,
        *,
        series: str | None = None,
        method: str | Query | None = None,
        largest: int | None = None,
        **options: Unpack[ExplainOptions],
    ) -> Explanation:
        """One figure as a tree: an index's, or with one `entity`, that entity's. A day stands for its
        period. With `largest`, each month of an index lists only so many constituents, which is quicker."""
        series_or_method(series, method)
        first, last = span(period)
        asked = self._query("", only(options, Selection))
        entity = asked.entity[0] if len(asked.entity) == 1 else None
        if largest is not None and largest < 1:
            raise refusal("largest", "it is how many constituents to list. Give 1 or more")
        if largest and entity:
            no_bearing("largest", "one entity's figure has no constituents")
        if series:
            from propledger.analysis.series_explanation import explain_series
            from propledger.series.selection import sub_indexes_named

            view = self._view(series, options)
            hold_to(view.definition, options, names(Selection) if entity else ["where"])
            group = sub_indexes_named(view.definition, asked.where)
            if not entity and any(len(set(values)) > 1 for values in group.values()):
                raise refusal("where", "each sub-index has a figure of its own. Give one value")
            return explain_series(view, first, last, entity, group, largest)
        if first == last:
            first, last = first.replace(day=1), span(f"{last:%Y-%m}")[1]
        whole = self._replay(method or "", options, frequency=_frequency_of(first, last))
        replay = narrowed(whole, first, last, entity, asked.where)
        for option in given(options, names(Grouping, Weights) if entity else names(Grouping)):
            no_bearing(option, "this explains the one figure that --entity and --where choose")
        return explain_figure(replay, "index", entity, largest=largest)

    @honouring()
    def diff(
        self,
        series: str | None = None,
        *,
        method: str | Query | None = None,
        since: Moment | None = None,
        since_commit: int | None = None,
        publications: Sequence[int] = (),
        unfrozen: bool = False,
        **options: Unpack[MeasuredIndex],
    ) -> pl.DataFrame:
        """What changed since an earlier cut, or between publications. `unfrozen` compares with the
        unfrozen twin."""
        from propledger.analysis.differences import Side, differences
        from propledger.series.selection import chosen_rows, sub_indexes_named

        series_or_method(series, method)
        now, part = self._snapshot(options), self._query("", only(options, SubIndex))
        if unfrozen and len(publications) == 2:
            raise refusal("unfrozen", "two publications are the two sides. Give one --publication")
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
        if series:
            definition = self._view(series, options).definition
            hold_to(definition, options, names(SubIndex))
            with relayed("on one side or both"):
                before, after = self._series_sides(
                    series, then if earlier else None, now, publications, unfrozen
                )
            either = pl.concat([before.figures, after.figures], how="diagonal_relaxed")
            chosen_rows(definition, either, part)  # refuses a sub-index that neither side has
            part = part.but(where=sub_indexes_named(definition, part.where))
        else:
            with relayed("on one side or both"):
                before, after = (
                    Side.of_query(Replay(each, self.registry, self._query(method or "", options)))
                    for each in (then, now)
                )
        table = differences(
            self._history, self.registry, before, after, part if series else part.but(where={})
        )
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
    ) -> "tuple[Side, Side]":
        from propledger.analysis.differences import Side
        from propledger.series.publication import up_to
        from propledger.series.view import SeriesView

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
            before = Side.of_series(view, view.figures)
        else:
            before = as_published(numbers[0] if numbers else None)
        return before, as_published(numbers[1]) if len(numbers) == 2 else Side.of_series(
            today, today.unfrozen if unfrozen else today.figures
        )

    @honouring()
    def compare(
        self,
        method: str | Query,
        against: str | None = None,
        *,
        against_params: Mapping[str, Any] | None = None,
        entities: bool = False,
        **options: Unpack[IndexOptions],
    ) -> pl.DataFrame:
        """Two methods, or two sets of parameters, over the same data."""
        from propledger.analysis.comparison import compare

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
