"""Moments of knowledge: `known_at`, `--as-of` and the cut."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time

from propledger.core.engine import TODAY, Engine
from propledger.core.errors import LedgerError

Moment = str | date | datetime

# pendulum alone would also accept "12:30" and "now".
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)? ?(Z|[+-]\d\d(:?\d\d)?)?)?")


@dataclass(frozen=True)
class Cut:
    """What was known by `as_of`, in the commits up to `commit`, and the `engine` that calculates."""

    as_of: datetime
    commit: int
    engine: Engine = TODAY

    def __str__(self) -> str:
        engine = "" if self.engine == TODAY else f", engine {self.engine.version}"
        return f"as of {shown(self.as_of)}, commit {self.commit}{engine}"


def now() -> datetime:
    return datetime.now(UTC)


def moment(value: Moment, *, end_of_day: bool) -> datetime:
    """A time in UTC. A bare date is the start or the end of that day."""
    if isinstance(value, str):
        value = _parse(value.strip())
    if not isinstance(value, datetime):
        return datetime.combine(value, time.max if end_of_day else time.min, UTC)
    aware = value.astimezone(UTC) if value.tzinfo else value
    return datetime(*aware.timetuple()[:6], aware.microsecond, UTC)


def _parse(text: str) -> date:
    import pendulum  # most commands are given no time

    try:
        if _ISO.fullmatch(text) and text >= "1900":
            parsed = pendulum.parse(f"{text[:10]}T{text[11:].replace(' ', '')}".rstrip("T"), exact=True)
            if isinstance(parsed, date):
                return parsed
    except ValueError:
        pass
    raise LedgerError(f"'{text}' is not a date or time. Write 2024-03-31 or 2024-03-31T17:00+01:00.")


def past(value: Moment) -> datetime:
    """A `known_at` time."""
    known_at = moment(value, end_of_day=False)
    if known_at > now():
        raise LedgerError(f"{shown(known_at)} is in the future. Give a past time, or leave it out for now.")
    return known_at


def stored(value: datetime) -> str:
    """Fixed width, so that text order is time order."""
    return value.strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def shown(value: datetime) -> str:
    return value.strftime("%Y-%m-%d %H:%M:%S UTC")
