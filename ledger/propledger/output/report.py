"""One self-contained page about a series, with a view of each sub-index. Withheld figures never reach it."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl
from markupsafe import Markup

from propledger.analysis import screening
from propledger.analysis.explanation import narrowed
from propledger.core import clock
from propledger.core.calendar import days_of
from propledger.core.clock import Cut
from propledger.core.errors import LedgerError
from propledger.core.notices import muted, notice
from propledger.core.sums import sum_by
from propledger.extension.versioned import bare
from propledger.output import charts, editions
from propledger.output.pages import rows_of, sub_indexes, with_segments, write_page
from propledger.returns.applied import described
from propledger.returns.contributions import contributions
from propledger.returns.query import Query
from propledger.returns.replay import NO_VALUE, Replay, group_column
from propledger.returns.trailing import trailing
from propledger.series import revisions, sign_off
from propledger.series.selection import chosen_rows
from propledger.series.view import SeriesView

_CONTRIBUTORS, _FINDINGS = 10, 12


def to_headline(figures: pl.DataFrame) -> pl.DataFrame:
    """Up to the last published period, or all of them if none is."""
    published = figures.filter(status="published")
    return (
        figures.filter(pl.col("period_end") <= published["period_end"].max()) if published.height else figures
    )


@dataclass(frozen=True)
class Report:
    """`group` chooses among a series' sub-indexes. `asked` is the reader's cut."""

    view: SeriesView
    group: Mapping[str, Sequence[str]]
    asked: Cut

    @classmethod
    def of(cls, asked: SeriesView, group: Mapping[str, Sequence[str]]) -> "Report":
        """The series as it stood when its latest period was published, so that the page has one cut."""
        report = cls(asked, group, asked.snapshot.cut)
        published = asked.published.filter(
            pl.col("status") == "published",
            *(pl.col(group_column(name)).is_in(list(group[name])) for name in group),
        )
        if not published.height:
            return report
        number = published.sort("period_end")["publication"][-1]
        view = asked.as_published_in(number)
        if view.snapshot.cut.commit < report.asked.commit or view.run[-1].back_dated:
            notice(f"the page shows what was known at publication {number}. For later data, see `diff`.")
        return cls(view, group, report.asked)

    def dates(self, first: date | None, last: date | None) -> tuple[date, date]:
        """By default, the twelve months to the headline, or as many of them as the series has."""
        figures = self.figures
        last = last or max(to_headline(figures)["period_end"])
        following = last + timedelta(1)
        year_before = following.replace(year=following.year - 1, day=1)
        return first or max(year_before, min(figures["period_start"])), last

    @cached_property
    def figures(self) -> pl.DataFrame:
        """As readers may see them."""
        view = self.view
        figures = chosen_rows(view.definition, view.mask.table(view.figures), Query.of("", where=self.group))
        if not figures.height:
            raise LedgerError(
                f"the series '{view.name}' has no period yet. See `propledger series {view.name}` for why."
            )
        return figures

    @property
    def _measures(self) -> dict[str, str]:
        """With their titles."""
        names = (name for name in map(bare, self.view.definition.measures) if name in self.figures.columns)
        return {name: name.replace("_", " ").capitalize() for name in names}

    @cached_property
    def _editions(self) -> list[pl.DataFrame]:
        return editions.editions(self.view)

    @cached_property
    def _revisions(self) -> tuple[pl.DataFrame, pl.DataFrame] | None:
        """The triangle, and the unfrozen twin."""
        try:
            with muted():
                return (revisions.triangle(self.view), revisions.drift(self.view)) if self.view.run else None
        except LedgerError as error:  # late data that cannot be added up must not stop a frozen series' page
            notice(f"the page has no comparison with the unfrozen series: {error}")
            return None

    def _contributors(self, last: pl.DataFrame, sub_index: dict[str, str]) -> pl.DataFrame:
        """The largest in one period."""
        view, (start, end) = self.view, last.select("period_start", "period_end").row(0)
        replay = next((replay for basis in view.bases(last) for replay in view.replays(basis)), None)
        # The constituents do not add up to a figure that is borrowed, or that a rule has adjusted.
        if not replay or replay.applied("series"):
            return pl.DataFrame()
        if NO_VALUE in sub_index.values():  # which no --where can choose
            rows = contributions(replay)
            for name, value in sub_index.items():
                rows = rows.filter(pl.col(group_column(name)).cast(pl.String).fill_null(NO_VALUE) == value)
        else:
            rows = contributions(narrowed(replay, start, end, None, _where(sub_index)))
        rows = sum_by(rows, ["entity"], ["contribution"]).drop_nulls()
        largest = rows.sort(-pl.col("contribution").abs(), "entity").head(_CONTRIBUTORS)
        return largest.sort("contribution", descending=True)

    def _findings(self, start: date, through: date, sub_index: dict[str, str]) -> pl.DataFrame:
        view = self.view
        now = [
            Replay(
                each.snapshot,
                each.registry,
                each.query.but(by=[], where=each.query.where | _where(sub_index)),
            )
            for each in view.replays(view.today(start, through))
        ]
        found = screening.findings(now, screening.chosen_checks(view.registry, ()), {})
        for name in sub_index.keys() - _where(sub_index).keys():
            numbers = view.snapshot.numbers(found["entity"].to_list())
            found = found.filter(view.snapshot.attributes.on(name, numbers, days_of(found["date"])).is_null())
        return view.mask.findings(found, view.figures)

    def _charts(self, series: pl.DataFrame, sub_index: dict[str, str]) -> dict[str, Markup]:
        drawn = {"level": charts.level(series), "components": charts.components(series)}
        if self._revisions:
            triangle, twin = (rows_of(each, sub_index) for each in self._revisions)
            if triangle.height:
                drawn |= {"drift": charts.drift(twin), "revisions": charts.revisions(triangle, twin)}
        last = to_headline(series).tail(1)
        if last["total_return"][0] is not None and (largest := self._contributors(last, sub_index)).height:
            drawn["contributors"] = charts.contributors(largest)
        return drawn

    def _sub_index(self, sub_index: dict[str, str]) -> dict[str, Any]:
        series, definition = rows_of(self.figures, sub_index), self.view.definition
        headline, published = to_headline(series), [rows_of(each, sub_index) for each in self._editions]
        found = self._findings(headline["period_start"][-1], series["period_end"][-1], sub_index)
        return {
            "name": ", ".join(sub_index.values()),
            "series": series,
            "headline": headline.row(-1, named=True),
            "trailing": trailing(headline, [], None, definition.frequency, definition.year_end),
            "charts": self._charts(series, sub_index) | {"editions": charts.editions(series, published)},
            "measures": {
                name: charts.over_time(series, {title: name}) for name, title in self._measures.items()
            },
            "editions": editions.packed(self.view.run, published) if published else None,
            "findings": found.head(_FINDINGS),
            "finding_count": found.height,
        }

    def write(
        self, path: str | Path, attribution: pl.DataFrame | None, caption: str, bridge: pl.DataFrame | None
    ) -> None:
        definition, scores = self.view.definition, None
        if attribution is not None:
            attribution, top_level = with_segments(attribution)
            scores = charts.scores(top_level)
        write_page(
            "report.html",
            path,
            title=definition.title or definition.name,
            definition=definition,
            measures=self._measures,
            rules=[
                list(map(described, each.apply if "apply" in each.model_fields_set else definition.apply))
                for each in definition.segment
            ],
            views=[self._sub_index(each) for each in sub_indexes(self.figures, definition.by)],
            attribution=attribution,
            scores=scores,
            caption=caption,
            bridge=bridge,
            waterfall=None if bridge is None else charts.waterfall(bridge),
            **self.provenance(),
        )

    def provenance(self) -> dict[str, Any]:
        view, cut = self.view, self.view.snapshot.cut
        log = view.snapshot.history.log()
        pinned = ["--as-of", clock.stored(cut.as_of), "--commit", str(cut.commit)]
        commands = [["series", view.name, *pinned]] + (
            [["reproduce", view.name, *pinned]] if view.run else []
        )
        last = view.run[-1] if view.run else None
        return {
            "cut": str(cut),
            "asked": str(self.asked),
            "hash": log.filter(commit=cut.commit)["hash"][0],
            "engine": view.snapshot.engine.version,
            "publication": last,
            "sign_off": last and last.sign_off and sign_off.in_words(last.sign_off),
            "committed_at": last and clock.shown(log.filter(commit=last.commit)["committed_at"][0]),
            "commands": [shlex.join(["propledger", *command]) for command in commands],
        }


def _where(sub_index: dict[str, str]) -> dict[str, list[str]]:
    return {name: [value] for name, value in sub_index.items() if value != NO_VALUE}
