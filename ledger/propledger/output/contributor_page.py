"""A page for one contributor. It is built from its own figures and the index's, and nothing else."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from propledger.analysis import benchmarking
from propledger.core.errors import LedgerError
from propledger.core.notices import muted, notice
from propledger.core.text import clean_name
from propledger.facts.snapshot import Snapshot
from propledger.output import charts
from propledger.output.methods import methods_in_words
from propledger.output.pages import rows_of, sub_indexes, with_segments, write_page
from propledger.output.report import Report, to_headline
from propledger.returns.replay import NO_VALUE
from propledger.series.definition import Definition

Where = Mapping[str, Sequence[str]]
Scores = Callable[[pl.DataFrame, Where, Where, Sequence[str]], pl.DataFrame]
"""The attribution of a portfolio against a benchmark over some published periods, by some attributes."""

_USUAL_SEGMENTS = ("sector", "country")
_NO_ATTRIBUTION = "Figures that it needs are withheld or missing, or the index's rules allow none."


@dataclass(frozen=True)
class ContributorPage:
    """`today` is the reader's cut, and `by` the segments that the reader chose."""

    report: Report
    today: Snapshot
    name: str
    own: Where
    by: Sequence[str]
    scores: Scores

    @classmethod
    def of(
        cls,
        report: Report,
        today: Snapshot,
        definition: Definition,
        name: str,
        by: Sequence[str],
        scores: Scores,
    ) -> "ContributorPage":
        attribute, name = [*definition.spans()][-1].contributor, clean_name(name)
        if not attribute:
            raise LedgerError(
                f"'{definition.name}' does not say who its contributors are. "
                'Add contributor = "ATTRIBUTE" to its definition.'
            )
        if attribute in (*definition.by, *by):
            raise LedgerError(
                f"a page that is split by {attribute} would name rivals. Split it by something else."
            )
        if name not in today.attributes.values(attribute):
            raise LedgerError(f"no entity has the {attribute} '{name}'. See `propledger entities`.")
        return cls(
            report, today, name, {attribute: benchmarking.spellings(today, attribute, name)}, by, scores
        )

    def write(self, path: str | Path) -> None:
        report, definition = self.report, self.report.view.definition
        named = [each for each in sub_indexes(report.figures, definition.by) if NO_VALUE not in each.values()]
        views = [view for each in named if (view := self._sub_index(each))]
        if not views:
            raise LedgerError(
                f"{self.name} has no whole period in '{definition.name}' that is not withheld, so there is "
                "nothing to compare. See `propledger status`."
            )
        provenance = report.provenance()
        write_page(
            "contributor.html",
            path,
            title=f"{self.name} against {definition.title or definition.name}",
            contributor=self.name,
            views=views,
            methods=list(
                methods_in_words(definition, max(view["periods"]["period_end"][-1] for view in views))
            ),
            cut=provenance["cut"],
            hash=provenance["hash"],
        )

    def _sub_index(self, sub_index: dict[str, str]) -> dict[str, Any] | None:
        index = to_headline(rows_of(self.report.figures, sub_index))
        where = {name: [value] for name, value in sub_index.items()}
        with muted():  # notes name entities
            periods = benchmarking.against_index(self.report.view, self.today, index, where, self.own)
        if not periods["portfolio_return"].count():
            return None
        return {
            "name": ", ".join(sub_index.values()),
            "periods": periods,
            "trailing": benchmarking.over_windows(periods),
            "returns": charts.over_time(periods, {"Portfolio": "portfolio_return", "Index": "index_return"}),
            "relative": charts.basis_points(
                periods.with_columns(relative_bp=pl.col("relative_return") * 1e4), "relative_bp"
            ),
            **self._attribution(index, periods, where),
        }

    def _attribution(self, index: pl.DataFrame, periods: pl.DataFrame, where: Where) -> dict[str, Any]:
        free = [name for name in self.today.attributes.names if name not in (*where, *self.own)]
        by = self.by or [name for name in _USUAL_SEGMENTS if name in free][:1] or list(where)
        if not by:
            notice("the page has no attribution. Choose its segments with --by ATTRIBUTE.")
            return {"attribution": None, "caption": "No segments were chosen."}
        measured = index.filter(periods["portfolio_return"].is_not_null())
        try:
            with muted():
                scores = self.scores(measured, {**where, **self.own}, where, by)
        except LedgerError as error:
            if self.by:
                raise
            notice(f"the page has no attribution: {error}")
            return {"attribution": None, "caption": _NO_ATTRIBUTION}
        table, top_level = with_segments(benchmarking.own_segments(scores, by))
        caption = (
            f"{table['period_start'][0]} to {table['period_end'][0]}, by {' and '.join(by)}. "
            "Returns are in local currency."
        )
        if abs(rest := benchmarking.unattributed(periods, scores)) >= 0.00005:
            caption += (
                f" The scores leave out {rest:+.2%} of the published relative return, such as late data "
                "that was caught up."
            )
        return {"attribution": table, "scores": charts.scores(top_level), "caption": caption}
