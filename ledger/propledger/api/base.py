"""What every part of the Python interface shares."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, TypedDict

from propledger.core.clock import Moment
from propledger.core.errors import LedgerError, unknown
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.query import Query
from propledger.returns.replay import Replay
from propledger.series.view import SeriesView
from propledger.store.database import Database
from propledger.store.reader import DatabaseHistory

Day = str | date
Where = Mapping[str, str | Sequence[str]]


class CutOptions(TypedDict, total=False):
    as_of: Moment | None
    commit: int | None
    engine: int | None


class Options(CutOptions, total=False):
    """The cut, and the fields of `Query`. `params` is `--set`, and `start` is `--from`."""

    params: Mapping[str, Any] | None
    entity: str | Sequence[str] | None
    where: Where | None
    by: str | Sequence[str] | None
    start: Day | None
    to: Day | None
    frequency: str | None
    year_end: int | str | None
    weighting: str | None
    currency: str | None
    fx: str | None
    fx_max_age: int | None
    method_by: str | None
    members: Mapping[str, Mapping[str, Any]] | None
    market_size: Sequence[Mapping[str, Any]] | None


class Session:
    def __init__(
        self,
        location: str | Path | None = None,
        plugins: Sequence[str | Path] | Registry = (),
        author: str | None = None,
    ) -> None:
        self._database = Database(location or os.environ.get("PROPLEDGER_LEDGER") or "propledger.db")
        self._history = DatabaseHistory(self._database.reading)
        self._plugins, self.author = plugins, author

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._database.name!r})"

    @cached_property
    def registry(self) -> Registry:
        """The methodologies, checks and readers in use."""
        return self._plugins if isinstance(self._plugins, Registry) else Registry(self._plugins)

    def _snapshot(self, options: Mapping[str, Any]) -> Snapshot:
        for name in options.keys() - Options.__annotations__.keys():  # a misspelt as_of must not mean "now"
            raise LedgerError(unknown("option", name, Options.__annotations__))
        return Snapshot.at(self._history, options.get("as_of"), options.get("commit"), options.get("engine"))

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

    def _view(self, name: str, options: Mapping[str, Any]) -> SeriesView:
        return SeriesView(self._snapshot(options), self.registry, name)
