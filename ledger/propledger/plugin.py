"""The public interface for plugins. A plugin imports from here and nowhere else in the library."""

from pydantic import Field

from propledger.core.calendar import (
    FAR_FUTURE,
    FAR_PAST,
    GRACE_DAYS,
    Bools,
    Floats,
    Ints,
    dates_of,
    day_of,
    days_of,
    month_end,
    month_number,
    month_of,
    month_start,
)
from propledger.core.engine import before, correctable
from propledger.core.errors import LedgerError
from propledger.core.event_types import EventType
from propledger.core.events import detail, in_force
from propledger.core.notices import notice
from propledger.core.sums import Groups, floats, sum_by, total
from propledger.extension.contracts import (
    Check,
    Methodology,
    Parameters,
    Reader,
    ReadOptions,
    Screening,
    Sheet,
)
from propledger.extension.hooks import hookimpl
from propledger.facts.amounts import Amounts, entity_day
from propledger.facts.facts import Facts
from propledger.intake.cells import cell_text
from propledger.kernels.months import MonthGrid, Pieces
from propledger.kernels.periods import NO_CAPITAL, combine_months, merged_notes, notes, with_note
from propledger.kernels.roots import continuous_rates
from propledger.kernels.runs import Runs, changes, expand
from propledger.kernels.spells import Spells, near_month_end, to_month_end

__all__ = [
    "FAR_FUTURE",
    "FAR_PAST",
    "GRACE_DAYS",
    "NO_CAPITAL",
    "Amounts",
    "Bools",
    "Check",
    "EventType",
    "Facts",
    "Field",
    "Floats",
    "Groups",
    "Ints",
    "LedgerError",
    "Methodology",
    "MonthGrid",
    "Parameters",
    "Pieces",
    "ReadOptions",
    "Reader",
    "Runs",
    "Screening",
    "Sheet",
    "Spells",
    "before",
    "cell_text",
    "changes",
    "combine_months",
    "continuous_rates",
    "correctable",
    "dates_of",
    "day_of",
    "days_of",
    "detail",
    "entity_day",
    "expand",
    "floats",
    "hookimpl",
    "in_force",
    "merged_notes",
    "month_end",
    "month_number",
    "month_of",
    "month_start",
    "near_month_end",
    "notes",
    "notice",
    "sum_by",
    "to_month_end",
    "total",
    "with_note",
]
