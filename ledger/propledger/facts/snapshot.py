"""The ledger at one cut."""

from collections.abc import Collection, Sequence
from datetime import date
from functools import cached_property

import polars as pl

from propledger.core import clock
from propledger.core.calendar import Ints, numbers_of
from propledger.core.clock import Cut, Moment
from propledger.core.engine import Engine
from propledger.core.errors import LedgerError, unknown
from propledger.core.event_types import ATTRIBUTE, FX_RATE
from propledger.core.events import in_force
from propledger.core.text import clean_name
from propledger.facts.attributes import Attributes
from propledger.facts.optional_rates import OptionalRates
from propledger.facts.rates import Rates
from propledger.store.history import DocumentKind, History, Scan, StoredDocument, read


class Snapshot:
    """Up to `rates_optional_through`, and beyond `rates_optional_after`, an entity that lacks an exchange
    rate is left out, and joins `lacking_rates`.

    `references` gathers the entity and type of each outside series that a method has asked for.
    """

    def __init__(
        self,
        history: History,
        cut: Cut,
        rates_optional_through: date | None = None,
        rates_optional_after: date | None = None,
    ) -> None:
        self.history, self.cut, self.engine = history, cut, cut.engine
        self._rates_optional_through, self.rates_optional_after = rates_optional_through, rates_optional_after
        self.lacking_rates: set[str] = set()
        self.references: set[tuple[str, str]] = set()
        self._last_dates: dict[str, date | None] = {}

    @classmethod
    def at(
        cls,
        history: History,
        as_of: Moment | None = None,
        commit: int | None = None,
        engine: int | None = None,
    ) -> "Snapshot":
        """Pin both halves of the cut, so that later commits cannot reach a running query."""
        head = history.head()
        if commit is not None and not 0 <= commit <= head:
            raise LedgerError(f"there is no commit {commit}: the last is {head}. See `propledger log`.")
        if as_of is not None:
            moment = clock.moment(as_of, end_of_day=True)
        else:  # another writer's clock may be ahead of ours
            moment = max(clock.now(), history.last_commit_time() or clock.now())
        return cls(history, Cut(moment, head if commit is None else commit, Engine.asked(engine)))

    @cached_property
    def names(self) -> pl.Series:
        return self.history.entities(self.cut.commit)

    @cached_property
    def entities(self) -> pl.Enum:
        return pl.Enum(self.names)

    def numbers(self, names: Sequence[str]) -> Ints:
        """The position of each name in `names`."""
        wanted = pl.Series([clean_name(name) for name in names], dtype=pl.String)
        found = wanted.cast(self.entities, strict=False)
        for missing in wanted.filter(found.is_null()):
            raise LedgerError(unknown("entity", missing, self.names))
        return numbers_of(found)

    def scan(self, types: Collection[str] | None = None, entities: Sequence[str] | None = None) -> Scan:
        return Scan(self.cut.commit, self.cut.as_of, types, entities)

    def versions(
        self, types: Collection[str] | None = None, entities: Sequence[str] | None = None
    ) -> pl.DataFrame:
        return read(self.history, self.scan(types, entities))

    def facts(
        self, types: Collection[str] | None = None, entities: Sequence[str] | None = None
    ) -> pl.DataFrame:
        return in_force(self.versions(types, entities))

    def documents(self, kind: DocumentKind, name: str | None = None) -> list[StoredDocument]:
        """In the order in which they came into force."""
        known = [
            document
            for document in self.history.documents(kind, name)
            if document.commit <= self.cut.commit and document.known_at <= self.cut.as_of
        ]
        return sorted(known, key=lambda document: (document.known_at, document.commit))

    def last_date(self, type: str) -> date | None:
        """The latest date of any entity's fact of this type."""
        if type not in self._last_dates:
            self._last_dates[type] = self._last_date(type)
        return self._last_dates[type]

    def _last_date(self, type: str) -> date | None:
        runs = self.history.scan(self.scan([type]))
        pieces = [run.versions.select("date").unique().collect() for run in runs]
        for day in sorted({day for piece in pieces for day in piece["date"]}, reverse=True):
            on_the_day = Scan(self.cut.commit, self.cut.as_of, [type], dates=(day, day))
            if day in in_force(read(self.history, on_the_day))["date"]:
                return date(day.year, day.month, day.day)
        return None

    @cached_property
    def attributes(self) -> Attributes:
        return Attributes(self.facts([ATTRIBUTE]), self.entities)

    @cached_property
    def rates(self) -> Rates:
        facts, through = self.facts([FX_RATE]), self._rates_optional_through
        if not (through or self.rates_optional_after):
            return Rates(facts)
        return OptionalRates(
            facts, through or date.min, self.lacking_rates, self.rates_optional_after or date.max
        )
