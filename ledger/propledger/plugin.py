"""The public interface for plugins. A plugin imports from here and nowhere else in the library."""

from importlib import import_module
from typing import TYPE_CHECKING

from pydantic import Field

from propledger.core.calendar import (
    FAR_FUTURE,
    FAR_PAST,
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
    numbers_of,
)
from propledger.core.engine import before, correctable
from propledger.core.errors import LedgerError
from propledger.core.event_types import EventType
from propledger.core.events import detail, in_force
from propledger.core.notices import notice
from propledger.core.sums import Groups, floats, sum_by, total
from propledger.core.thresholds import GRACE_DAYS
from propledger.extension.check import Check, Screening
from propledger.extension.hooks import hookimpl
from propledger.extension.index_rule import IndexRule, NoFigure, total_by
from propledger.extension.measure import Measure
from propledger.extension.methodology import Methodology
from propledger.extension.parameters import Parameters
from propledger.extension.reach import Reach
from propledger.extension.reader import Reader, ReadOptions, Sheet
from propledger.facts.amounts import Amounts, entity_day
from propledger.facts.facts import Facts
from propledger.kernels.months import MonthGrid, Pieces
from propledger.kernels.periods import NO_CAPITAL, combine_months, merged_notes, notes, with_note
from propledger.kernels.roots import continuous_rates
from propledger.kernels.runs import Runs, changes, expand
from propledger.kernels.spells import Spells, near_month_end, to_month_end
from propledger.record.assets import AssetRecord
from propledger.record.funds import FUND_FLOWS, FlowTiming, FundRecord, at_start_of_day, recent_net_flow
from propledger.steps.formula import linked, missing
from propledger.steps.step import Step, step
from propledger.timelines.assets import AssetMonths

if TYPE_CHECKING:
    from propledger.intake.cells import cell_text
    from propledger.steps.per_entity import Entity, Event, per_entity
    from propledger.timelines.funds import FundMonths
    from propledger.timelines.levels import LevelPeriods
    from propledger.timelines.portfolios import PortfolioMonths
    from propledger.timelines.reported import ReportedPeriods
    from propledger.timelines.units import UnitMonths
    from propledger.timelines.valued import ValuedPeriods

__all__ = [
    "FAR_FUTURE",
    "FAR_PAST",
    "FUND_FLOWS",
    "GRACE_DAYS",
    "NO_CAPITAL",
    "Amounts",
    "AssetMonths",
    "AssetRecord",
    "Bools",
    "Check",
    "Entity",
    "Event",
    "EventType",
    "Facts",
    "Field",
    "Floats",
    "FlowTiming",
    "FundMonths",
    "FundRecord",
    "Groups",
    "IndexRule",
    "Ints",
    "LedgerError",
    "LevelPeriods",
    "Measure",
    "Methodology",
    "MonthGrid",
    "NoFigure",
    "Parameters",
    "Pieces",
    "PortfolioMonths",
    "Reach",
    "ReadOptions",
    "Reader",
    "ReportedPeriods",
    "Runs",
    "Screening",
    "Sheet",
    "Spells",
    "Step",
    "UnitMonths",
    "ValuedPeriods",
    "at_start_of_day",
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
    "linked",
    "merged_notes",
    "missing",
    "month_end",
    "month_number",
    "month_of",
    "month_start",
    "near_month_end",
    "notes",
    "notice",
    "numbers_of",
    "per_entity",
    "recent_net_flow",
    "step",
    "sum_by",
    "to_month_end",
    "total",
    "total_by",
    "with_note",
]

# Loaded on first use, since a query needs only its own method.
_HOMES = {
    "Entity": "steps.per_entity",
    "Event": "steps.per_entity",
    "per_entity": "steps.per_entity",
    "cell_text": "intake.cells",
    "FundMonths": "timelines.funds",
    "LevelPeriods": "timelines.levels",
    "PortfolioMonths": "timelines.portfolios",
    "ReportedPeriods": "timelines.reported",
    "UnitMonths": "timelines.units",
    "ValuedPeriods": "timelines.valued",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"propledger.{_HOMES[name]}"), name)
