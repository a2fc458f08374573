"""One contributor beside a series. What comes out of here holds nothing of any other contributor."""

from collections.abc import Mapping, Sequence

import polars as pl

from propledger.analysis.attribution import SCORES
from propledger.core.errors import LedgerError, listed
from propledger.core.event_types import ATTRIBUTE
from propledger.core.notices import notice
from propledger.facts.amendments import Amendments
from propledger.facts.attributes import Attributes
from propledger.facts.snapshot import Snapshot
from propledger.returns.applied import Applied
from propledger.returns.ranking import ranked
from propledger.returns.replay import ALL, Replay, group_column
from propledger.returns.tables import DATES, finished_index
from propledger.returns.trailing import trailing
from propledger.series.view import SeriesView
from propledger.series.withholding import WITHHELD

_PARTS = {"return": "total_return", "income_return": "income_return", "capital_return": "capital_return"}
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
    replays = [replay for basis in view.bases(index) for replay in view.replays(basis)]
    if not replays:
        raise LedgerError(f"'{view.name}' only reads another series. Ask for the report of that one.")
    peers = pl.concat(_contributors(replay, today, attribute, where) for replay in replays)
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
            **{f"portfolio_{name}": column for name, column in _PARTS.items()},
        ),
        list(DATES),
        "left",
        maintain_order="left",
    )
    # The index's own notes name entities, so only fixed words go further.
    note = (
        pl.when(pl.col("_note").str.starts_with(WITHHELD))
        .then(pl.lit(WITHHELD))
        .when(pl.col("portfolio_return").is_null())
        .then(pl.lit("the portfolio was not measured for this whole period"))
        .when(pl.col("_note").str.contains("catches up on late data"))
        .then(pl.lit("the index catches up on late data"))
    )
    relative = pl.col("portfolio_return") - pl.col("index_return")
    return table.with_columns(relative_return=relative, note=note).drop("_note")


def _contributors(
    replay: Replay, today: Snapshot, attribute: str, where: Mapping[str, Sequence[str]]
) -> pl.DataFrame:
    """Each one's returns and rank. Caps and market sizes weigh the index, and nobody's own portfolio."""
    add_later_labels(replay.snapshot, today, [attribute])
    key, query = group_column(attribute), replay.query
    rules = [each for each in query.apply if Applied.of(each, replay.registry).rule.stage != "weights"]
    query = query.but(
        by=[attribute], market_size=[], measures=[], apply=rules, where={**query.where, **where}
    )
    periods = finished_index(Replay(replay.snapshot, replay.registry, query)).drop_nulls(key)
    periods = periods.with_columns(pl.col(key).cast(pl.String), _out=False)
    ranks = ranked(periods, [key], query).select(key, *DATES, "rank", "peers", "percentile")
    return ranks.join(periods.select(key, *DATES, *_PARTS.values()), [key, *DATES]).rename(
        {key: "contributor"}
    )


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
