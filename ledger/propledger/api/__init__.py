"""The Python interface. Everything that the command line does is one call on `Ledger`, or on a part of it."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from propledger.api.ledger import Ledger

__all__ = ["Ledger"]


def __getattr__(name: str) -> object:
    """Loaded on first use, so that a command imports only its own part."""
    if name != "Ledger":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from propledger.api.ledger import Ledger

    return Ledger
