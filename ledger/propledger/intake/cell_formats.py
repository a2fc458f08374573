"""What a workbook's number formats say about its cells: per cent, a currency, `007`, a month."""

import re
from calendar import monthrange
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

from propledger.intake import words
from propledger.intake.cells import FORMAT, NUMBER, bare
from propledger.intake.units import NO_UNIT, Unit, parse_unit

MONTH = "mmm-yy"
_MONTH_END = "end of mmm-yy"  # the month in a header, and the day in a column of dates
_LITERAL = r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|([€£$¥])'


@dataclass(frozen=True)
class Shown:
    """`hidden_places` are digits that the format leaves off, and `unit` is one that it writes as text."""

    percent: bool = False
    currency: str | None = None
    hidden_places: int = 0
    unit: Unit = NO_UNIT
    digits: int = 0
    month: bool = False


@lru_cache(1024)
def shown_by(format: str) -> Shown:
    positive = format.split(";")[0]
    positive = re.sub(r"[_*].|\[(?!\$)[^\]]*\]", "", positive)
    literal = "".join("".join(parts) for parts in re.findall(_LITERAL, positive)).strip()
    code = re.sub(_LITERAL, "", positive).strip().lower()
    if "y" in code:
        return Shown(month="m" in code and "d" not in code)
    unit = parse_unit(literal) or NO_UNIT
    commas = re.search(r"[0#](,+)(?![0#])", code)
    sign = unit.currency or (literal if re.fullmatch(rf"[¥]|{words.CURRENCIES}|kr\.?", literal) else None)
    return Shown(
        "%" in code,
        sign,
        3 * len(commas[1]) if commas else 0,
        unit if unit.places or unit.kind == "area" else NO_UNIT,
        len(code) if re.fullmatch("00+", code) and not literal else 0,
    )


def formatted(cell: str, format: str) -> str:
    """The cell with what its format adds."""
    shown = shown_by(format)
    if shown.month:
        if not re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
            return cell
        day = date.fromisoformat(cell)
        if day.day == monthrange(day.year, day.month)[1]:
            return cell + FORMAT + _MONTH_END
        return cell + FORMAT + MONTH if day.day == 1 else cell
    if not cell.startswith(NUMBER) or shown == Shown():
        return cell
    if shown.digits:
        return NUMBER + cell[1:].zfill(shown.digits) if cell[1:].isdigit() else cell
    return cell + FORMAT + format


def as_shown(cell: str) -> str:
    """A header's text. 1 or 30 June shown as Jun-23 is the month."""
    return bare(cell)[:7] if cell.endswith((FORMAT + MONTH, FORMAT + _MONTH_END)) else bare(cell)
