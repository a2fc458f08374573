"""The events behind a published series, graded by how surely its figures need them.

A publication stores a digest of each grade, and an evidence file is checked against those. So the events that
this module gives for an existing publication, and their order, must never change.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from propledger.core.clock import Cut
from propledger.core.event_types import ATTRIBUTE, EXCLUSION, FX_RATE
from propledger.core.events import FIRST_DAY, IDENTITY, TIME, detail, latest
from propledger.facts.rates import basket
from propledger.series.membership import Use, known_at, uses
from propledger.series.publication import Publication
from propledger.series.reads import Reads
from propledger.store.history import History, Scan, read

# The built-in methods need the first. A plugin may look further, and its evidence then takes the next grades.
GRADES = {
    "needed": "",
    "later": "later events of the series' entities",
    "attributes": "their other attributes",
    "others": "entities outside the series",
}
_CONTENT = (*IDENTITY, "known_at", "commit", "amount", "currency", "details")
_ENTITIES_AT_ONCE = 5_000
_GRACE = pl.duration(days=7)  # a value this close to the end may close the period


class Inputs:
    """`sources` are the publications whose figures stand after the last of them."""

    def __init__(self, history: History, sources: Sequence[Publication], reads: Reads) -> None:
        self._history, self._reads = history, reads
        self._cuts = [each.cut for each in sources]
        self._attributes = self._versions([ATTRIBUTE])
        is_read = pl.col("ref").is_in(reads.attributes)
        self._uses = list(uses(history, sources, reads, self._attributes.filter(is_read)))
        self._types = sorted({EXCLUSION, *(type for each in reads.methods.values() for type in each.types)})
        self._related = any(each.related for each in reads.methods.values())
        self._members = _until(self._uses)

    def names(self) -> dict[str, int]:
        """The entities that must exist without any event, each with the commit from which it must."""
        named = {name: use.cut.commit for use in reversed(self._uses) for name in use.named}
        return dict(sorted((named | {entity: 0 for entity, _ in self._reads.references}).items()))

    def events(self) -> Iterator[pl.DataFrame]:
        """Versions with their `grade`, a batch at a time."""
        everyone = self._history.entities(self._cuts[-1].commit)
        names = everyone if self._related else self._members["entity"].sort()
        counted = {name for use in self._uses for name in use.named}
        currencies: set[str] = set()
        last_day = max(self._members["until"], default=date.min)
        for first in range(0, len(names), _ENTITIES_AT_ONCE):
            events = self._graded(
                self._versions(self._types, names[first : first + _ENTITIES_AT_ONCE].to_list())
            )
            needed = events.filter(grade="needed")
            counted.update(needed["entity"].unique())
            currencies.update(needed["currency"].drop_nulls().unique())
            last_day = max([last_day, *needed["date"].top_k(1)])
            yield _in_order(self._with_details_read(events))
        attributes = self._graded_attributes(sorted(counted))
        stated = attributes.filter(pl.col("grade") != "others", ref="currency").select(
            detail("value").str.to_uppercase()
        )
        yield _in_order(attributes)
        outside = self._outside_series(currencies | set(stated.to_series().drop_nulls()), last_day)
        yield _in_order(self._with_details_read(outside))

    def _with_details_read(self, events: pl.DataFrame) -> pl.DataFrame:
        is_read = pl.col("type").is_in([ATTRIBUTE, EXCLUSION]) | self._reads.details
        return events.with_columns(pl.when(is_read).then("details"))

    def _versions(self, types: Sequence[str], entities: Sequence[str] | None = None) -> pl.DataFrame:
        """Those that were in force at any of the cuts, retractions included."""
        last = self._cuts[-1]
        versions = read(self._history, Scan(last.commit, last.as_of, types, entities)).select(_CONTENT)
        # Hashing is quick, and two facts that clash are only compared needlessly.
        fact, version = (versions.select(by).hash_rows() for by in (IDENTITY, ["known_at", "commit"]))
        distinct = pl.DataFrame({"fact": fact, "version": version}).unique()["fact"]
        has_rival = fact.is_in(distinct.filter(distinct.is_duplicated()).implode())
        won = _in_force_at_any(versions.filter(has_rival), self._cuts)
        stood = pl.col("amount").is_not_null().any().over(IDENTITY)
        return pl.concat([versions.filter(~has_rival, pl.col("amount").is_not_null()), won.filter(stood)])

    def _graded(self, events: pl.DataFrame) -> pl.DataFrame:
        events = events.with_row_index()
        alike: dict[tuple[tuple[str, ...], tuple[str, ...]], list[Use]] = defaultdict(list)
        for use in self._uses:
            for method in self._reads.of_query(use.query):
                alike[tuple(method.types), tuple(method.closing)].append(use)
        needed = [
            _needed(events.filter(pl.col("type").is_in([*types, EXCLUSION])), closing, some)
            for (types, closing), some in alike.items()
        ]
        is_needed = pl.col("index").is_in(pl.concat([events["index"].clear(), *needed]).implode())
        grade = (
            pl.when(is_needed)
            .then(pl.lit("needed"))
            .when(is_needed.any().over("entity"))
            .then(pl.lit("later"))
            .otherwise(pl.lit("others"))
        )
        return events.with_columns(grade=grade).drop("index")

    def _graded_attributes(self, counted: Sequence[str]) -> pl.DataFrame:
        grade = (
            pl.when(~pl.col("entity").is_in(pl.Series(counted, dtype=pl.String).implode()))
            .then(pl.lit("others"))
            .when(~pl.col("ref").is_in(self._reads.attributes))
            .then(pl.lit("attributes"))
            # The day after an entity's last shows that it has left, and is not missing.
            .when(
                pl.col("date") <= pl.col("until") + pl.duration(days=1),
                pl.col("date") <= pl.col("until").max(),
            )
            .then(pl.lit("needed"))
            .otherwise(pl.lit("later"))
        )
        return self._attributes.join(self._members, on="entity", how="left").with_columns(grade=grade)

    def _outside_series(self, currencies: set[str], last_day: date) -> pl.DataFrame:
        """Exchange rates, market indexes and the like."""
        targets = {code for use in self._uses if use.query.currency for code in basket(use.query.currency)}
        types = {FX_RATE, "market_index", *(type for _, type in self._reads.references)}
        events = self._versions(sorted(types - set(self._types)))
        pairs = _pairs_between(currencies | targets, events.filter(type=FX_RATE)["entity"].unique().to_list())
        wanted = [f"{type} {entity}" for entity, type in self._reads.references]
        wanted += [f"{FX_RATE} {pair}" for pair in pairs]
        grade = (
            pl.when(~pl.format("{} {}", "type", "entity").is_in(wanted))
            .then(pl.lit("others"))
            .when(pl.col("date") <= pl.lit(last_day).dt.month_end())
            .then(pl.lit("needed"))
            .otherwise(pl.lit("later"))
        )
        return events.with_columns(grade=grade)


def _in_force_at_any(versions: pl.DataFrame, cuts: Sequence[Cut]) -> pl.DataFrame:
    """Each cut knows all that the one before does. So a version is in force at some cut if no version that
    outranks it is known as soon."""
    times = pl.Series([each.as_of for each in cuts], dtype=TIME).search_sorted(versions["known_at"])
    commits = pl.Series([each.commit for each in cuts], dtype=pl.Int32).search_sorted(versions["commit"])
    ranked = versions.with_columns(cut=pl.max_horizontal(times, commits)).sort(
        "known_at", "commit", descending=True
    )
    soonest = pl.col("cut") == pl.col("cut").cum_min().over(IDENTITY)
    return ranked.filter(soonest & latest([*IDENTITY, "cut"])).drop("cut")


def _until(some: Sequence[Use]) -> pl.DataFrame:
    nobody = pl.DataFrame(schema={"entity": pl.String, "until": pl.Date})
    return pl.concat([nobody, *(use.members for use in some)]).group_by("entity").agg(pl.col("until").max())


def _needed(events: pl.DataFrame, closing: Sequence[str], some: Sequence[Use]) -> pl.Series:
    """The `index` of each member's events up to the first value that closes its last period."""
    begun = ((pl.col("until") >= FIRST_DAY) & (pl.col("type") != EXCLUSION)).any().over("entity")
    start = min(use.query.start or date.min for use in some)
    events = events.join(_until(some), on="entity").filter(begun)
    events = events.filter(~_left_before(start, closing)) if start > date.min else events
    later = events.filter(pl.col("until") < FIRST_DAY)
    values = events.filter(pl.col("type").is_in(closing)).join(later, on="entity", how="semi").drop("until")
    needed = [events.filter(pl.col("until") >= FIRST_DAY)["index"]]
    for use in _knowing_any(later, some):
        closes = _closing_days(values, use.members, use.cut)
        reached = known_at(later, use.cut).join(closes, on="entity").filter(pl.col("closes") >= FIRST_DAY)
        needed.append(reached["index"])
    return pl.concat(needed)


def _knowing_any(versions: pl.DataFrame, some: Sequence[Use]) -> list[Use]:
    if not versions.height:
        return []
    commit, time = versions.select(pl.col("commit", "known_at").min()).row(0)
    return [use for use in some if use.cut.commit >= commit and use.cut.as_of >= time]


def _left_before(start: date, closing: Sequence[str]) -> pl.Expr:
    """For the events of an entity that was sold or wound up, and has none from `start`."""
    day, is_value = pl.col("date"), pl.col("type").is_in(closing)
    closes = is_value & ((pl.col("type") == "sale") | (pl.col("amount") == "0"))
    left = (day.filter(closes).max() == day.filter(is_value).max()) & (day.max() < start)
    return left.fill_null(False).over("entity")


def _closing_days(values: pl.DataFrame, members: pl.DataFrame, cut: Cut) -> pl.DataFrame:
    candidates = known_at(values, cut).join(members, on="entity")
    candidates = candidates.filter(pl.col("date") >= pl.col("until") - _GRACE)
    in_force = candidates.filter(latest() & pl.col("amount").is_not_null())
    return in_force.group_by("entity").agg(closes=pl.col("date").min())


def _pairs_between(currencies: set[str], pairs: Sequence[str]) -> list[str]:
    """The rates between these currencies, and those through which two of them can be crossed."""
    sides = {pair: set(pair.split("/")) for pair in pairs}
    reaches: dict[str, set[str]] = defaultdict(set)
    for both in sides.values():
        for code in both:
            reaches[code] |= both & currencies
    usable = currencies | {code for code, reached in reaches.items() if len(reached) > 1}
    return [pair for pair, both in sides.items() if both <= usable and both & currencies]


def _in_order(events: pl.DataFrame) -> pl.DataFrame:
    return events.select(*_CONTENT, "grade").sort(_CONTENT)
