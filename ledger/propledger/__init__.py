"""An append-only ledger and return engine for property indexes."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from propledger.api import Ledger
    from propledger.core.errors import InputError, LedgerError
    from propledger.returns.query import Query

__all__ = ["InputError", "Ledger", "LedgerError", "Query"]

# Loaded on first use, so that `propledger --help` does not wait for polars and sqlmodel.
_HOMES = {
    "Ledger": "api",
    "Query": "returns.query",
    "InputError": "core.errors",
    "LedgerError": "core.errors",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'propledger' has no attribute {name!r}")
    return getattr(import_module(f"propledger.{_HOMES[name]}"), name)
