"""What the user should know beside a result. Notices go to the `propledger` logger."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_seen: ContextVar[set[str] | None] = ContextVar("seen", default=None)
_muted = ContextVar("muted", default=False)


def notice(message: str) -> None:
    """Tells the user something that belongs to no row. A command shows each message once."""
    seen = _seen.get()
    if _muted.get() or (seen is not None and message in seen):
        return
    if seen is not None:
        seen.add(message)
    logging.getLogger("propledger").warning(message)


@contextmanager
def muted() -> Iterator[None]:
    """For replays that only feed another result, whose notices would mislead."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


@contextmanager
def once_each() -> Iterator[None]:
    """For work that replays the same data several times."""
    token = _seen.set(set() if (seen := _seen.get()) is None else seen)
    try:
        yield
    finally:
        _seen.reset(token)
