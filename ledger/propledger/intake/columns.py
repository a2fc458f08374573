"""One column of a sheet, and what it means."""

from dataclasses import dataclass

from propledger.intake.mapping import ColumnRule
from propledger.intake.units import NO_UNIT, Unit

_NO_RULE = ColumnRule()


@dataclass(frozen=True)
class Column:
    """`role` is a field, a `details.NAME`, `measure`, `attribute`, `ignore` or None.

    A measure's header may give its type (`name`), `period` and `entity`; the row gives the others.
    `key` is the mapping's name for the column, and `why` says why a measure's name was not enough.
    """

    position: str
    title: str
    role: str | None
    name: str = ""
    rank: int = 0
    unit: Unit = NO_UNIT
    period: str | None = None
    entity: str | None = None
    key: str | None = None
    rule: ColumnRule = _NO_RULE
    why: str = ""
