"""Which entities a publication's figures draw on, and up to which day."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from propledger.core.clock import Cut
from propledger.core.events import detail, in_force
from propledger.returns.query import Query
from propledger.series import catch_up
from propledger.series.publication import Publication
from propledger.series.reads import Reads
from propledger.store.history import History, Scan


@dataclass(frozen=True)
class Use:
    """One segment at one cut. `members` has each `entity` and the last day, `until`, on which it counts.

    `named` are those that must exist although they may have no event.
    """

    cut: Cut
    query: Query
    members: pl.DataFrame
    named: Sequence[str]


def known_at(versions: pl.DataFrame, cut: Cut) -> pl.DataFrame:
    return versions.filter(Scan(cut.commit, cut.as_of).predicate())


def uses(
    history: History, sources: Sequence[Publication], reads: Reads, attributes: pl.DataFrame
) -> Iterator[Use]:
    """`attributes` are the versions of those that are read."""
    everyone = history.entities(sources[-1].cut.commit)
    spells, known = None, 0  # each cut knows all that the one before does
    for count, each in enumerate(sources):
        queries = list(each.definition.queries(to=each.through))
        if each.definition.late_data == "catch_up" and count and each.open_from:
            frozen = catch_up.stretches(sources[:count], each.open_from)
            queries += [query for old in frozen for query in old.definition.queries(old.start, old.end)]
        if spells is None or (attributes.height and known_at(attributes, each.cut).height != known):
            versions = known_at(attributes, each.cut)
            spells, known = _spells(in_force(versions)), versions.height
        for query in queries:
            members, named = _selected(query, everyone, spells), query.entity
            if any(method.related for method in reads.of_query(query)):
                members, holders = _with_holdings(members, spells, history.entities(each.cut.commit))
                named = [*named, *holders]
            yield Use(each.cut, query, members, named)


def _spells(attributes: pl.DataFrame) -> pl.DataFrame:
    """Each value of an attribute, from its `date` to its `last` day."""
    last = pl.col("date").shift(-1).over("entity", "ref") - pl.duration(days=1)
    return attributes.sort("date").select("entity", "ref", "date", value=detail("value"), last=last)


def _selected(query: Query, everyone: pl.Series, spells: pl.DataFrame) -> pl.DataFrame:
    names = pl.Series("entity", query.entity, pl.String).unique() if query.entity else everyone
    members = names.alias("entity").to_frame().with_columns(until=pl.lit(query.to, pl.Date))
    last = pl.col("last").dt.month_end().fill_null(query.to)
    for name, values in query.where.items():
        matching = spells.filter(
            pl.col("ref") == name,
            pl.col("value").is_in(values),
            pl.col("date") <= query.to,
            last >= (query.start or date.min),
        )
        members = members.join(matching.group_by("entity").agg(last.max()), on="entity").select(
            "entity", until=pl.min_horizontal("until", "last")
        )
    return members


def _with_holdings(
    members: pl.DataFrame, spells: pl.DataFrame, names: pl.Series
) -> tuple[pl.DataFrame, list[str]]:
    """Under a method that draws on other entities, one belongs with the entity that its attribute names."""
    links = spells.filter(pl.col("value").is_in(names.implode()), pl.col("value") != pl.col("entity"))
    held = links.join(members, left_on="value", right_on="entity").filter(pl.col("date") <= pl.col("until"))
    holders = held["value"].unique().sort()
    own = members.filter(
        pl.col("entity").is_in(holders.implode()) | ~pl.col("entity").is_in(links["entity"].implode())
    )
    both = pl.concat([own, held.select("entity", "until")])
    return both.group_by("entity").agg(pl.col("until").max()), holders.to_list()
