"""The table that an index provider releases: published figures over the usual windows."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from propledger.core.calendar import MONTHS_IN, month_number
from propledger.core.errors import LedgerError, listed
from propledger.core.notices import muted, notice
from propledger.core.sums import Groups
from propledger.extension.measure import AddsUp
from propledger.extension.versioned import bare
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import as_note, says
from propledger.returns.aggregation import index_periods, linked_index
from propledger.returns.caveats import window_caveats
from propledger.returns.entity_periods import RETURNS
from propledger.returns.linking import MONTHS, UNMEASURED
from propledger.returns.replay import NO_VALUE, restore_names
from propledger.returns.tables import COVERAGE, DATES
from propledger.series import revisions
from propledger.series.publication import Plan, Publication
from propledger.series.splicing import group_columns
from propledger.series.view import SeriesView
from propledger.series.withholding import WITHHELD
from propledger.series.workings import open_segments

WINDOWS = {"3m": 3, "1y": 12, "3y": 36, "5y": 60, "10y": 120}


@dataclass(frozen=True)
class Release:
    """`view` is the series at the moment of the publication. No table here names a constituent."""

    view: SeriesView

    @property
    def publication(self) -> Publication:
        return self.view.run[-1]

    @cached_property
    def _figures(self) -> pl.DataFrame:
        """As readers may see them. The closing value goes through the mask like any other amount."""
        keys = [*group_columns(self.view.definition), "period_end"]
        figures = self.view.published.join(self._closing_values(keys), keys, "left", maintain_order="left")
        return self.view.mask.shown(figures)

    def _closing_values(self, keys: list[str]) -> pl.DataFrame:
        """A publication does not store them, so they come from its own cut, rules and engine."""
        each = self.publication
        values = self.view.published.clear().select(*keys, closing_value=pl.lit(None, pl.Float64))
        for span in each.definition.borrowings(each.through, each.through):
            notice(f"closing_value is left empty: the series reads '{span.series}', whose release has it.")
            return values
        plan = Plan(each.definition, [], each.open_from, each.through)
        try:
            with muted():
                snapshot = Snapshot(self.view.snapshot.history, each.cut)
                replay = open_segments(snapshot, self.view.registry, plan)[-1]
                index = linked_index(replay, index_periods(replay)).filter(period_end=each.through)
        except LedgerError as error:
            notice(f"closing_value is left empty: {error}")
            return values
        groups = pl.col(keys[:-1]).cast(pl.String).fill_null(NO_VALUE)
        return index.with_columns(groups).select(values.columns)

    @cached_property
    def _measures(self) -> dict[str, AddsUp]:
        labels = [
            each for each in self.publication.definition.measures if bare(each) in self._figures.columns
        ]
        return {bare(each): self.view.registry.measure(each).adds_up for each in labels}

    def _adding_up(self, way: AddsUp) -> list[str]:
        return [name for name, own in self._measures.items() if own == way]

    @cached_property
    def summary(self) -> pl.DataFrame:
        """Returns over more than a year are yearly rates. A window that the record lacks has none."""
        groups = group_columns(self.view.definition)
        table = pl.concat(self._window(label, months) for label, months in WINDOWS.items())
        return restore_names(table.sort("_series", *groups, maintain_order=True).drop("_series"))

    def _window(self, label: str, months: int) -> pl.DataFrame:
        keys, end = ["_series", *group_columns(self.view.definition)], self.publication.through
        figures = self._figures.with_columns(_series=0)
        links, on_year = [*RETURNS, *self._adding_up("growth")], self._adding_up("year_on_year")
        at_end = [*self._adding_up("ratio"), "index_level", "constituents", "closing_value"]
        # A figure against the year before is of its own period, and those of several periods do not link.
        one_period = months == MONTHS_IN[self.publication.definition.frequency]
        start = pl.lit(end).dt.month_start().dt.offset_by(f"-{months - 1}mo")
        periods = Groups(figures.filter(month_number(pl.col("period_start")) >= month_number(start)), keys)
        has_gap = says(UNMEASURED)
        linked = periods.table(
            {name: periods.linked(name) for name in links}
            | {"_months": periods.sum(MONTHS * ~has_gap), "_withheld": periods.sum("withheld")}
            | {"_caveats": window_caveats(periods)}
            | {f"_partial {name}": periods.sum(_leaves_out(name)) for name in self._adding_up("growth")}
            | {"coverage": -periods.largest(-pl.col("coverage"))}
        )
        partial = {f"_partial {name}": _leaves_out(name) for name in self._measures if name not in links}
        latest = figures.filter(period_end=end).select(*keys, *on_year, *at_end, **partial)
        table = figures.select(keys).unique().join(linked, keys, "left").join(latest, keys, "left")
        whole = pl.col("_months").eq_missing(months)
        shown = [name for name in self._measures if one_period or name not in on_year]
        remarks = (_partial_remark(name, pl.col(f"_partial {name}") > 0) for name in shown)
        table = table.with_columns(as_note("_caveats", *remarks))

        def yearly(name: str) -> pl.Expr:
            rate = (1 + pl.col(name)) ** (12 / months) - 1 if months > 12 else pl.col(name)
            return pl.when(whole).then(rate.fill_nan(None)).alias(name)

        return table.select(
            *keys,
            pl.lit(label).alias("window"),
            start.alias("period_start"),
            pl.lit(end).alias("period_end"),
            *map(yearly, links),
            *(pl.when(one_period).then(name).alias(name) for name in on_year),
            *at_end,
            coverage=pl.when(whole).then("coverage"),
            note=_window_note(whole, months, [] if one_period else on_year),
        )

    @property
    def history(self) -> pl.DataFrame:
        """Without the periods' notes, which name entities."""
        columns = [
            *DATES,
            *RETURNS,
            *self._measures,
            "index_level",
            "constituents",
            *COVERAGE,
            "method",
            "status",
        ]
        columns += ["catch_up"] * ("catch_up" in self._figures.columns)
        remarks = (_partial_remark(name, _leaves_out(name)) for name in self._measures)
        note = (
            pl.when("withheld").then(pl.lit(WITHHELD)).otherwise(as_note(pl.lit(None, pl.String), *remarks))
        )
        return restore_names(self._figures.select(*group_columns(self.view.definition), *columns, note=note))

    @property
    def revisions(self) -> pl.DataFrame:
        """The periods of the publication before this one whose return is no longer the same."""
        triangle, keys = revisions.triangle(self.view), [*self.view.definition.by, "period_end"]
        old, new = (triangle.filter(publication=self.publication.number - back) for back in (1, 0))
        both = new.join(old.select(*keys, previous_return="total_return"), keys, maintain_order="left")
        change = (pl.col("total_return") - pl.col("previous_return")) * revisions.BASIS_POINTS
        table = both.select(*keys[:-1], *DATES, "previous_return", "total_return", revision_bp=change)
        return table.filter(pl.col("revision_bp").abs() > 1e-8)


def _leaves_out(measure: str) -> pl.Expr:
    return pl.col("note").str.contains(rf"(^|; ){measure}: \d+ of \d+ left out").fill_null(False)


def _partial_remark(measure: str, leaves_out: pl.Expr) -> pl.Expr:
    return pl.when(leaves_out).then(pl.lit(f"{measure} leaves out some constituents"))


def _window_note(whole: pl.Expr, months: int, unlinked: list[str]) -> pl.Expr:
    remarks = as_note(
        pl.lit("annualised" if months > 12 else None, pl.String),
        "_caveats",
        pl.lit(f"no {listed(unlinked)}: it does not link over periods" if unlinked else None, pl.String),
    )
    return (
        pl.when(~whole)
        .then(pl.lit("the published periods do not cover this window"))
        .when(pl.col("_withheld") > 0)
        .then(pl.lit(WITHHELD))
        .when(pl.col("total_return").is_null())
        .then(pl.lit("a period has no return"))
        .otherwise(remarks)
    )
