"""What every part of the Python interface shares."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

from propledger.core.clock import Moment
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.query import Query
from propledger.returns.replay import Replay
from propledger.store.database import Database
from propledger.store.reader import DatabaseHistory
from propledger.store.remembering import RememberingHistory

if TYPE_CHECKING:
    from propledger.series.view import SeriesView

Day = str | date
Where = Mapping[str, str | Sequence[str]]


class Known(TypedDict, total=False):
    """What a listing can see of the ledger."""

    as_of: Moment | None
    commit: int | None


class CutOptions(Known, total=False):
    """A calculation also has the engine whose arithmetic it uses."""

    engine: int | None


class Session:
    def __init__(
        self,
        location: str | Path | None = None,
        plugins: Sequence[str | Path] | Registry = (),
        author: str | None = None,
    ) -> None:
        self._database = Database(location or os.environ.get("PROPLEDGER_LEDGER") or "propledger.db")
        self._history = DatabaseHistory(self._database.querying)
        self._plugins, self.author = plugins, author

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._database.name!r})"

    @cached_property
    def registry(self) -> Registry:
        """The methodologies, checks and readers in use."""
        return self._plugins if isinstance(self._plugins, Registry) else Registry(self._plugins)

    def _snapshot(self, options: Mapping[str, Any]) -> Snapshot:
        return Snapshot.at(self._history, options.get("as_of"), options.get("commit"), options.get("engine"))

    def _remembering(self, options: Mapping[str, Any]) -> RememberingHistory:
        return RememberingHistory(self._history, self._snapshot(options).cut.commit)

    @staticmethod
    def _query(method: str | Query, options: Mapping[str, Any], **defaults: Any) -> Query:
        given = {
            name: value
            for name, value in options.items()
            if value is not None and name not in CutOptions.__annotations__
        }
        return Query.of(method, **defaults | given)

    def _replay(self, method: str | Query, options: Mapping[str, Any], **defaults: Any) -> Replay:
        return Replay(self._snapshot(options), self.registry, self._query(method, options, **defaults))

    def _view(self, name: str, options: Mapping[str, Any]) -> "SeriesView":
        return self._view_at(self._snapshot(options), name)

    def _view_at(self, snapshot: Snapshot, name: str) -> "SeriesView":
        from propledger.series.view import SeriesView  # a query of a method loads nothing of series

        return SeriesView(snapshot, self.registry, name)

    def _view_to(self, name: str, options: Mapping[str, Any]) -> "SeriesView":
        """For a caller that shows no period after the option `to`. Those are worked out, so that the
        earlier ones are the whole series', but they need no exchange rates."""
        to = self._query("", {"to": options.get("to")}).to
        snapshot = Snapshot(self._history, self._snapshot(options).cut, rates_optional_after=to)
        return self._view_at(snapshot, name)
