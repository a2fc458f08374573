"""What the user should know beside a result. Notices go to the `propledger` logger."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_seen: ContextVar[set[str] | None] = ContextVar("seen", default=None)
_muted = ContextVar("muted", default=False)
_kept: ContextVar[set[str] | None] = ContextVar("kept", default=None)


def notice(message: str) -> None:
    """Tells the user something that belongs to no row. A command shows each message once."""
    if (kept := _kept.get()) is not None:
        kept.add(message)
    seen = _seen.get()
    if _muted.get() or (seen is not None and message in seen):
        return
    if seen is not None:
        seen.add(message)
    logging.getLogger("propledger").warning(message)


@contextmanager
def muted() -> Iterator[None]:
    """For replays that only feed another result, whose notices would mislead."""
    with _set(_muted, True), _set(_kept, None):
        yield


@contextmanager
def held_back() -> Iterator[set[str]]:
    """Gathers the notices of some work and shows none, so that the caller can say what they are about."""
    with muted(), recorded() as kept:
        yield kept


@contextmanager
def relayed(subject: str) -> Iterator[None]:
    """Shows the notices of some work afterwards, each with its `subject`."""
    with held_back() as kept:
        yield
    for message in sorted(kept):
        notice(f"{subject}: {message}")


@contextmanager
def recorded() -> Iterator[set[str]]:
    """Gathers the notices of some work, whether or not they are shown."""
    kept: set[str] = set()
    with _set(_kept, kept):
        yield kept


@contextmanager
def once_each() -> Iterator[None]:
    """For work that replays the same data several times."""
    with _set(_seen, set() if (seen := _seen.get()) is None else seen):
        yield


@contextmanager
def _set(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
