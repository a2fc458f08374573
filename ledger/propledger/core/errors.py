"""Refusals. Each names its cause and the next step, and is shown without a traceback."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

MAX_LISTED = 20


class LedgerError(Exception):
    """A request that was refused. Nothing was stored."""


class InputError(LedgerError):
    """Faults in the data, each located as FILE:LINE."""


class Faults:
    """Collects the faults of one import, so that the user sees them all at once."""

    def __init__(self) -> None:
        self._listed: list[str] = []
        self._advice: dict[str, None] = {}
        self.count = 0

    def add(self, lines: Sequence[str], count: int | None = None, advice: str = "") -> None:
        """Note `count` faults, of which `lines` describes the first few."""
        self._listed += lines[: MAX_LISTED - len(self._listed)]
        self.count += len(lines) if count is None else count
        if lines and advice:
            self._advice[advice] = None

    def refuse_if_any(self) -> None:
        if not self.count:
            return
        more = self.count - len(self._listed)
        lines = [f"{counted(self.count, 'problem')}; nothing was stored."]
        lines += [f"  {line}" for line in self._listed]
        lines += [f"  ... and {more:,} more"] if more else []
        raise InputError("\n".join([*lines, *self._advice]))


def nearest(name: str, valid: Iterable[str]) -> str | None:
    folded = {option.casefold(): option for option in valid}
    close = get_close_matches(name.casefold(), folded, n=1)
    return folded[close[0]] if close else None


def unknown(what: str, name: str, valid: Iterable[str]) -> str:
    """A message for a misspelt name."""
    options = sorted(valid)
    if close := nearest(name, options):
        return f"unknown {what} '{name}'. Did you mean '{close}'?"
    return f"unknown {what} '{name}'. " + (f"Known: {listed(options, 12)}." if options else "There are none.")


def listed(names: Sequence[str], most: int = 5) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    plural = noun.removesuffix("y") + "ies" if noun.endswith("y") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"
