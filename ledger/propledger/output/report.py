"""One self-contained page about a series. Withheld figures never reach it."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined

from propledger.analysis import screening
from propledger.analysis.explanation import narrowed
from propledger.core import clock
from propledger.core.clock import Cut
from propledger.core.errors import LedgerError, unknown
from propledger.core.files import replacing
from propledger.core.notices import muted, notice
from propledger.core.sums import sum_by
from propledger.extension.versioned import bare
from propledger.output import charts
from propledger.output.columns import shown
from propledger.returns.applied import described
from propledger.returns.contributions import contributions
from propledger.returns.replay import ALL, group_column
from propledger.returns.trailing import trailing
from propledger.series import revisions
from propledger.series.view import SeriesView

_CONTRIBUTORS, _FINDINGS = 10, 12


@dataclass(frozen=True)
class Report:
    """`group` chooses one sub-index of a series that is defined with `by`. `asked` is the reader's cut."""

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

    def year_to(self, last: date) -> date:
        """The first day of the twelve months to `last`, or of the series."""
        following = last + timedelta(1)
        return max(following.replace(year=following.year - 1, day=1), *self.figures["period_start"].head(1))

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

    @cached_property
    def figures(self) -> pl.DataFrame:
        """As readers may see them."""
        figures = self._chosen(self.view.mask.table(self.view.figures))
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

    def _measures(self) -> list[str]:
        return [name for name in map(bare, self.view.definition.measures) if name in self.figures.columns]

    def _latest_period(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The largest contributors to the headline period, and the findings open from it onwards."""
        view, last = self.view, self.headline_figures.tail(1)
        start, end = last.select("period_start", "period_end").row(0)
        then = [
            narrowed(replay, start, end, None, self.group)
            for basis in view.bases(last)
            for replay in view.replays(basis)
        ]
        rows = pl.DataFrame(schema={"entity": pl.String, "contribution": pl.Float64})
        # The constituents do not add up to a figure that is borrowed, or that a rule has adjusted.
        if then and not then[0].applied("series") and last["total_return"][0] is not None:
            rows = sum_by(contributions(then[0]), ["entity"], ["contribution"]).drop_nulls()
        through = self.figures["period_end"][-1]
        now = [
            narrowed(replay, replay.query.start or start, replay.query.to or through, None, self.group)
            for replay in view.replays(view.today(start, through))
        ]
        found = screening.findings(now, screening.chosen_checks(view.registry, ()), {})
        top = rows.sort(-pl.col("contribution").abs(), "entity").head(_CONTRIBUTORS)
        return top.sort("contribution", descending=True), view.mask.findings(found, view.figures)

    def _revision_charts(self) -> dict[str, Any]:
        try:
            with muted():
                twin = self._chosen(revisions.drift(self.view))
        except LedgerError as error:  # late data that cannot be added up must not stop a frozen series' page
            notice(f"the page has no unfrozen twin: {error}")
            return {}
        triangle = self._chosen(revisions.triangle(self.view))
        return {
            "drift": charts.drift(twin, self.view.definition.base_level),
            "revisions": charts.revisions(triangle, twin),
        }

    def write(
        self, path: str | Path, attribution: pl.DataFrame | None, caption: str, bridge: pl.DataFrame | None
    ) -> None:
        from plotly.offline import get_plotlyjs

        view = self.view
        series, headline = self.figures, self.headline_figures
        contributors, found = self._latest_period()
        figures = {
            "level": charts.level(series, view.definition.base_level),
            "components": charts.components(series),
        }
        figures |= {f"measure-{name}": charts.measure(series, name) for name in self._measures()}
        if view.run:
            figures |= self._revision_charts()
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
            measures={name: name.replace("_", " ").capitalize() for name in self._measures()},
            rules=[
                list(
                    map(described, each.apply if "apply" in each.model_fields_set else view.definition.apply)
                )
                for each in view.definition.segment
            ],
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
            "asked": str(self.asked),
            "hash": log.filter(commit=cut.commit)["hash"][0],
            "engine": view.snapshot.engine.version,
            "publication": last,
            "committed_at": last and clock.shown(log.filter(commit=last.commit)["committed_at"][0]),
            "commands": [shlex.join(["propledger", *command]) for command in commands],
        }
