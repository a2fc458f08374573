"""Generated ledgers for the laws: plausible records, with the zeros and gaps that real ones have."""

import datetime
from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any, Literal, NamedTuple, get_args, get_origin

from hypothesis import strategies as st

from propledger.core.calendar import months_span
from propledger.core.event_types import EventType
from propledger.extension.methodology import Methodology
from propledger.returns.reporting import VALUE_TYPES

FIRST_YEAR, MONTHS = 2020, 9
FIRST_DAY, LAST_DAY = date(2020, 1, 1), date(2020, 12, 31)
_NOT_REPEATED = ("purchase", "sale", "unit_split")


class Event(NamedTuple):
    entity: str
    date: datetime.date
    type: str
    amount: float
    period_start: datetime.date | None = None


def _month(number: int) -> tuple[date, date]:
    return months_span(FIRST_YEAR, number + 1, 1)


@st.composite
def records(draw: st.DrawFn, entity: str, method: Methodology, types: Mapping[str, EventType]) -> list[Event]:
    """One entity's events, of the types that the method reads."""
    read = [types[name] for name in method.reads if types[name].kind != "marker"]
    main = [type for type in read if type.name in VALUE_TYPES or type.kind == "figure"] or read[:1]
    value, flow = (
        st.integers(-1, 2000).map(lambda size: size and 1000.0 + size * 1.25),
        st.integers(-20, 1500).map(lambda size: size * 1.25),
    )
    events: dict[tuple[date, str], Event] = {}

    def add(type: EventType, month: int, early: int, covers: bool) -> None:
        first, last = _month(month)
        amount = draw(flow if type.kind == "flow" else value)
        if type.kind == "figure" and not type.money:
            amount = draw(st.integers(-50, 50)) / 128
        if type.name in ("unit_split", "market_index", "fx_rate"):
            amount = draw(st.sampled_from([2.0, 0.5, 10.0]))
        covers = type.kind == "figure" or (covers and type.kind == "flow")
        day = last if covers else last - timedelta(early)
        events[day, type.name] = Event(entity, day, type.name, amount, first if covers else None)

    step = draw(st.sampled_from([1, 3]))
    for month in range(2, 2 + step * draw(st.integers(1, 4)), step):
        for type in main:
            add(type, month, 0, covers=False)
    extras = st.tuples(
        st.sampled_from(read), st.integers(0, MONTHS), st.sampled_from([0, 1, 6, 15, 27]), st.booleans()
    )
    for extra in draw(st.lists(extras, max_size=10)):
        add(*extra)
    return sorted(events.values(), key=lambda event: event[:3])


def over_many_years(events: list[Event]) -> list[Event]:
    """With the same positive amounts in the years around them, except trades and splits."""
    usual = [each for each in events if each.amount > 0 and each.type not in _NOT_REPEATED]
    shifts = [date(FIRST_YEAR + years, 12, 31) - LAST_DAY for years in (*range(-7, 0), 1, 2, 3)]
    return events + [
        each._replace(date=each.date + shift, period_start=each.period_start and each.period_start + shift)
        for shift in shifts
        for each in usual
    ]


def parameter_sets(method: Methodology) -> st.SearchStrategy[dict[str, Any]]:
    """The defaults, or any mix of the parameters that are a choice of words."""
    choices = {
        name: st.sampled_from(get_args(field.annotation))
        for name, field in method.parameters.model_fields.items()
        if get_origin(field.annotation) is Literal
    }
    return st.fixed_dictionaries({}, optional=choices)
