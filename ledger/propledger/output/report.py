"""One self-contained page about a series. Withheld figures never reach it."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined

from propledger.analysis import screening
from propledger.analysis.explanation import narrowed
from propledger.core import clock
from propledger.core.errors import LedgerError, unknown
from propledger.core.files import replacing
from propledger.core.sums import sum_by
from propledger.output import charts
from propledger.output.columns import shown
from propledger.returns.contributions import contributions
from propledger.returns.replay import ALL
from propledger.returns.trailing import trailing
from propledger.series import freezing, revisions
from propledger.series.view import SeriesView

_CONTRIBUTORS, _FINDINGS = 10, 12


@dataclass(frozen=True)
class Report:
    """`group` chooses one sub-index of a series that is defined with `by`."""

    view: SeriesView
    group: Mapping[str, Sequence[str]]

    def _chosen(self, frame: pl.DataFrame) -> pl.DataFrame:
        for name in self.view.definition.by:
            if len(self.group.get(name, ())) != 1:
                raise LedgerError(
                    f"this series has a sub-index for each {name}. Choose one with --where {name}=VALUE."
                )
            column = name if name in frame.columns else f"by:{name}"
            if frame.height and self.group[name][0] not in frame[column]:
                raise LedgerError(unknown(name, self.group[name][0], frame[column].unique()))
            frame = frame.filter(pl.col(column) == self.group[name][0])
        return frame

    @property
    def figures(self) -> pl.DataFrame:
        figures = self._chosen(self.view.figures)
        if not figures.height:
            raise LedgerError(
                f"the series '{self.view.name}' has no period yet. "
                f"See `propledger series {self.view.name}` for why."
            )
        return figures

    @property
    def headline_figures(self) -> pl.DataFrame:
        """Up to the last published period, or all of them if none is."""
        published = self.figures.filter(status="published")
        return (
            self.figures.filter(pl.col("period_end") <= published["period_end"].max())
            if published.height
            else self.figures
        )

    def _outside_withheld(self, frame: pl.DataFrame, first: str, last: str) -> pl.DataFrame:
        for start, end in self.figures.filter("withheld").select("period_start", "period_end").rows():
            frame = frame.filter((pl.col(last) < start) | (pl.col(first) > end))
        return frame

    def _latest_period(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The largest contributors to the headline period, and the findings open from it onwards."""
        view, last = self.view, self.headline_figures.tail(1)
        start, end = last.select("period_start", "period_end").row(0)
        then = [
            narrowed(replay, start, end, None, self.group)
            for basis in view.bases(last)
            for replay in view.replays(basis)
        ]
        rows = (
            sum_by(contributions(then[0]), ["entity"], ["contribution"])
            .drop_nulls()
            .sort(-pl.col("contribution").abs(), "entity")
        )
        through = self.figures["period_end"][-1]
        now = [
            narrowed(replay, replay.query.start or start, replay.query.to or through, None, self.group)
            for replay in view.replays(view.today(start, through))
        ]
        found = screening.findings(now, screening.chosen_checks(view.registry, ()), {})
        # A finding quotes values, and a value next to a withheld period would give its return away.
        found = found.with_columns(
            _first=pl.coalesce("period_start", "date").dt.offset_by("-1mo"),
            _last=pl.coalesce("period_end", "date").dt.offset_by("1mo"),
        )
        hidden = last["withheld"][0]
        return rows.head(0 if hidden else _CONTRIBUTORS).sort(
            "contribution", descending=True
        ), self._outside_withheld(found, "_first", "_last")

    def write(
        self, path: str | Path, attribution: pl.DataFrame | None, caption: str, bridge: pl.DataFrame | None
    ) -> None:
        from plotly.offline import get_plotlyjs

        view = self.view
        series, headline = (
            freezing.series_table(view.definition, each) for each in (self.figures, self.headline_figures)
        )
        for frame in (attribution, bridge):
            if (
                frame is not None
                and self._outside_withheld(frame, "period_start", "period_end").height < frame.height
            ):
                raise LedgerError(
                    "attribution or a bridge over withheld periods would give them away. "
                    "Choose other dates with --from and --to."
                )
        contributors, found = self._latest_period()
        figures = {"level": charts.level(series), "components": charts.components(series)}
        if view.run:
            twin, triangle = (
                self._outside_withheld(self._chosen(table(view)), "period_start", "period_end")
                for table in (revisions.drift, revisions.triangle)
            )
            figures |= {"drift": charts.drift(twin), "revisions": charts.revisions(triangle, twin)}
        if contributors.height:
            figures["contributors"] = charts.contributors(contributors)
        if attribution is not None:
            by = attribution.columns[: attribution.columns.index("period_start")]
            attribution = attribution.with_columns(
                segment=pl.concat_str(by, separator=" / ").str.replace_all(f" / {ALL}", "", literal=True)
            )
            figures["scores"] = charts.scores(
                attribution.filter(pl.col(by[0]) != ALL, *(pl.col(name) == ALL for name in by[1:]))
            )
        if bridge is not None:
            figures["waterfall"] = charts.waterfall(bridge)
        environment = Environment(
            loader=PackageLoader("propledger.output"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.globals["shown"] = shown
        page = environment.get_template("report.html").render(
            definition=view.definition,
            group=[values[0] for values in self.group.values()],
            headline=headline.row(-1, named=True),
            series=series,
            trailing=trailing(headline, []),
            findings=found.head(_FINDINGS),
            finding_count=found.height,
            attribution=attribution,
            bridge=bridge,
            figures=figures,
            caption=caption,
            plotly=get_plotlyjs(),
            **self._provenance(),
        )
        with replacing(path) as draft:
            draft.write_text(page, encoding="utf-8")

    def _provenance(self) -> dict[str, Any]:
        view, cut = self.view, self.view.snapshot.cut
        log = view.snapshot.history.log()
        pinned = ["--as-of", clock.stored(cut.as_of), "--commit", str(cut.commit)]
        commands = [["series", view.name, *pinned]] + (
            [["reproduce", view.name, *pinned]] if view.run else []
        )
        last = view.run[-1] if view.run else None
        return {
            "cut": str(cut),
            "hash": log.filter(commit=cut.commit)["hash"][0],
            "engine": view.snapshot.engine.version,
            "publication": last,
            "committed_at": last and clock.shown(log.filter(commit=last.commit)["committed_at"][0]),
            "commands": [shlex.join(["propledger", *command]) for command in commands],
        }
