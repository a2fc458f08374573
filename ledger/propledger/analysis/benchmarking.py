"""One contributor beside a series. What comes out of here holds nothing of any other contributor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import polars as pl

from propledger.analysis.attribution import SCORES
from propledger.core.clock import Cut
from propledger.core.errors import LedgerError, listed
from propledger.core.event_types import ATTRIBUTE
from propledger.core.notices import notice
from propledger.facts.amendments import Amendments
from propledger.facts.attributes import Attributes
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import as_note
from propledger.returns.applied import Applied
from propledger.returns.query import Query
from propledger.returns.ranking import ranked
from propledger.returns.replay import ALL, Replay, group_column
from propledger.returns.tables import DATES, finished_index
from propledger.returns.trailing import trailing
from propledger.series import catch_up
from propledger.series.view import Basis, SeriesView
from propledger.series.withholding import WITHHELD

_PARTS = {"return": "total_return", "income_return": "income_return", "capital_return": "capital_return"}
_ROW = ["contributor", *DATES]
NOT_HELD = "(not held)"


def add_later_labels(then: Snapshot, today: Snapshot, labels: Sequence[str]) -> None:
    """An attribute that nobody had at a publication's cut moved no figure, and can still sort them."""
    if later := sorted(set(labels) & set(today.attributes.names) - set(then.attributes.names)):
        notice(f"{listed(later)} was not yet known {then.cut}, so the attribution takes it from today.")
        added = today.facts([ATTRIBUTE]).filter(
            pl.col("ref").is_in(later), pl.col("entity").is_in(then.names.implode())
        )
        then.attributes = Attributes(pl.concat([then.facts([ATTRIBUTE]), added]), then.entities)


def spellings(today: Snapshot, attribute: str, contributor: str) -> list[str]:
    """Its name, and those under which earlier cuts know it."""
    amendments = Amendments(today.documents("amendment"))
    names = {contributor, *(each.old for each in amendments.renames)}
    return sorted(name for name in names if amendments.today(name, attribute) == contributor)


def against_index(
    view: SeriesView,
    today: Snapshot,
    index: pl.DataFrame,
    where: Mapping[str, Sequence[str]],
    own: Mapping[str, Sequence[str]],
) -> pl.DataFrame:
    """For each of the `index`'s masked periods: the `own` portfolio's returns and rank, on the same data."""
    ((attribute, names),) = own.items()
    peers = _Peers(view, today, attribute, where).as_published(index)
    portfolio = (
        peers.filter(pl.col("contributor").is_in(names)).drop_nulls("rank").unique(list(DATES), keep="none")
    )
    portfolio = portfolio.join(index.drop_nulls("total_return"), list(DATES), "semi")
    table = index.select(
        *DATES, "status", _note="note", **{f"index_{name}": column for name, column in _PARTS.items()}
    ).join(
        portfolio.select(
            *DATES,
            "rank",
            "peers",
            "percentile",
            "coverage",
            "_caught_up",
            **{f"portfolio_{name}": column for name, column in _PARTS.items()},
        ),
        list(DATES),
        "left",
        maintain_order="left",
    )
    remarks = as_note(
        pl.when(pl.col("coverage") < 1 - 1e-9).then(pl.lit("part of the portfolio had not reported")),
        pl.when("_caught_up").then(pl.lit("the portfolio catches up on late data")),
        pl.when(pl.col("_note").str.contains("catches up on late data")).then(
            pl.lit("the index catches up on late data")
        ),
    )
    # The index's own notes name entities, so only fixed words go further.
    note = (
        pl.when(pl.col("_note").str.starts_with(WITHHELD))
        .then(pl.lit(WITHHELD))
        .when(pl.col("portfolio_return").is_null())
        .then(pl.lit("the portfolio was not measured for this whole period"))
        .otherwise(remarks)
    )
    relative = pl.col("portfolio_return") - pl.col("index_return")
    return table.with_columns(relative_return=relative, note=note).drop("_note", "_caught_up")


@dataclass(frozen=True)
class _Peers:
    """The contributors to one sub-index, under today's names."""

    view: SeriesView
    today: Snapshot
    attribute: str
    where: Mapping[str, Sequence[str]]

    def as_published(self, index: pl.DataFrame) -> pl.DataFrame:
        """Each one's returns and rank. Where the series catches up on late data, so does each of them."""
        bases = list(self.view.bases(index))
        shown: list[pl.DataFrame] = []
        for number, basis in enumerate(bases):
            for rows in self._returns(basis):
                if shown and rows.height and self._catches_up(rows["period_end"].min()):
                    again = [
                        each for old in _joined(bases[:number], basis.cut) for each in self._returns(old)
                    ]
                    shown.append(_caught_up(rows, pl.concat(shown), pl.concat(again)))
                else:
                    shown.append(rows)
        if not shown:
            raise LedgerError(
                f"'{self.view.name}' only reads another series. Ask for the report of that one."
            )
        periods, query = (
            pl.concat(shown),
            Query.of("", frequency=self.view.definition.frequency, year_end=self.view.definition.year_end),
        )
        ranks = ranked(periods.with_columns(_out=False), ["contributor"], query)
        return periods.join(ranks.select(*_ROW, "rank", "peers", "percentile"), _ROW)

    def _catches_up(self, period_end: object) -> bool:
        figures = self.view.figures.filter(period_end=period_end)
        return "catch_up" in figures.columns and (figures["catch_up"] != 0).any()

    def _returns(self, basis: Basis) -> list[pl.DataFrame]:
        return [self._in_segment(replay) for replay in self.view.replays(basis)]

    def _in_segment(self, replay: Replay) -> pl.DataFrame:
        """Caps and market sizes weigh the index, and nobody's own portfolio."""
        add_later_labels(replay.snapshot, self.today, [self.attribute])
        key, query = group_column(self.attribute), replay.query
        rules = [each for each in query.apply if Applied.of(each, replay.registry).rule.stage != "weights"]
        query = query.but(
            by=[self.attribute], market_size=[], measures=[], apply=rules, where={**query.where, **self.where}
        )
        periods = finished_index(Replay(replay.snapshot, replay.registry, query)).drop_nulls(key)
        names, amendments = periods[key].cast(pl.String), Amendments(self.today.documents("amendment"))
        now = {name: amendments.today(name, self.attribute) for name in names.unique()}
        return periods.select(
            *DATES, *_PARTS.values(), "coverage", "note", contributor=names.replace(now), _caught_up=False
        )


def _joined(bases: Sequence[Basis], cut: Cut) -> list[Basis]:
    """The same periods with the data of a later `cut`, in as few replays as their rules and engines allow."""
    runs = (list(run) for _, run in groupby(bases, lambda each: (each.definition, each.cut.engine)))
    return [replace(run[0], cut=replace(cut, engine=run[0].cut.engine), end=run[-1].end) for run in runs]


def _caught_up(rows: pl.DataFrame, shown: pl.DataFrame, again: pl.DataFrame) -> pl.DataFrame:
    """What the `shown` periods have missed goes into each one's first row. A period that either side lacks
    is no late data of the contributor's, and is passed over."""
    shown, again = (each.drop_nulls("total_return") for each in (shown, again))
    now, then = (
        catch_up.growth(one.join(other, _ROW, "semi"), ["contributor"])
        for one, other in ((again, shown), (shown, again))
    )
    growths = now.join(then, "contributor", suffix="_frozen")
    caught = catch_up.caught_up(rows.with_columns(_series=0), growths, ["contributor"])
    return caught.with_columns(_caught_up=pl.col("catch_up").fill_null(0).abs() > 1e-12).select(rows.columns)


def unattributed(periods: pl.DataFrame, attribution: pl.DataFrame) -> float:
    """The relative return of `against_index`, over the attribution's dates, that its scores leave out."""
    whole = attribution.row(-1, named=True)
    inside = periods.filter(
        pl.col("period_start") >= whole["period_start"], pl.col("period_end") <= whole["period_end"]
    ).drop_nulls("portfolio_return")
    if any(whole[name] not in inside[name] for name in DATES):
        return 0.0  # the dates cut a period, so there is nothing to compare with
    own, index = ((1 + inside[name]).product() for name in ("portfolio_return", "index_return"))
    return float(own - index - whole["relative_return"])


def over_windows(periods: pl.DataFrame) -> pl.DataFrame:
    """The trailing returns of both sides of `against_index`, since the portfolio's first period."""
    periods = periods.filter(pl.col("portfolio_return").is_not_null().cum_sum() > 0)

    def side(name: str) -> pl.DataFrame:
        rows = periods.select(*DATES, "note", total_return=name, coverage=1.0, estimated_share=0.0)
        within_a_year = pl.col("period_end") < pl.col("period_start").dt.offset_by("1y")
        figure = pl.when(within_a_year).then("cumulative").otherwise("annualised")
        return trailing(rows, []).select("window", "period_start", figure.alias(name))

    both = side("portfolio_return").join(
        side("index_return"), ["window", "period_start"], maintain_order="left"
    )
    return both.with_columns(relative_return=pl.col("portfolio_return") - pl.col("index_return"))


def own_segments(attribution: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """Only the segments that the portfolio holds keep their names, since another's may be a rival's."""
    held, whole = pl.col("portfolio_weight") > 0, pl.col(by[0]) == ALL
    others = attribution.filter(~held, ~whole, *(pl.col(name) == ALL for name in by[1:]))
    pooled = others.group_by(*DATES).agg(
        pl.col("portfolio_weight", "benchmark_weight", *SCORES, "relative_return").sum()
    )
    pooled = pooled.with_columns(pl.lit(ALL if at else NOT_HELD).alias(name) for at, name in enumerate(by))
    return pl.concat([attribution.filter(held, ~whole), pooled, attribution.filter(whole)], how="diagonal")
