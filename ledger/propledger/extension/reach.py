"""How far a methodology looks from a period."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Reach:
    """Declares that a period depends only on the events between the actual values around it, so that a
    window needs no replay of the whole history.

    values: the types of value that, given on one day, are enough to open a record, such as `["nav"]`.
    back, ahead: how many of those values the rule looks back from a period, and ahead.
    days: it also looks this many days back from them.
    whole: types of which it needs every event.
    """

    values: Sequence[str]
    back: int = 1
    ahead: int = 1
    days: int = 0
    whole: Sequence[str] = ()

    def fits(self, reads: Sequence[str]) -> bool:
        is_read = bool(self.values) and {*self.values, *self.whole} <= {*reads}
        return is_read and min(self.back, self.ahead) >= 1 and self.days >= 0
