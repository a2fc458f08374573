"""Where an amount that came regularly, such as income or interest, has not been reported."""

import numpy as np

from propledger.core.calendar import FAR_FUTURE, Bools, Ints, month_of
from propledger.facts.amounts import Amounts, entity_day
from propledger.kernels.runs import changes, ends, expand, following

_NEVER = int(month_of(np.array([FAR_FUTURE]))[0])


def unreported(
    amounts: Amounts, entities: Ints, months: Ints, estimated: Bools, opens: Ints | None = None
) -> Bools:
    """Marks the rows of the period after two with an amount, where it has none although it is valued or over.

    The rows are sorted by `entities`, and then by the `months` in which they end. Longer rows give the
    month in which each `opens`.
    """
    found = np.zeros(len(entities), bool)
    if not len(entities) or not len(amounts):
        return found
    periods = _periods(amounts)
    entity, first, last = periods.entity, periods.first_day, periods.day
    resumes = np.where(ends(entity), _NEVER, following(first))
    gap = np.flatnonzero((resumes > last + 1) & ~changes(entity))
    step, covering = last[gap] - last[gap - 1], first[gap] == last[gap - 1] + 1
    regular = covering | changes(entity)[gap - 1] | (step == last[gap - 1] - last[gap - 2])
    span, ahead = expand(np.where(regular, step, 0))
    if not len(span):
        return found
    month = last[gap][span] + 1 + ahead
    keys, wanted = entity_day(entities, months), entity_day(entity[gap][span], month)
    row = np.searchsorted(keys, wanted, "right") - 1
    holds = keys[row] == wanted
    if opens is not None:
        row = np.where(holds, row, np.minimum(row + 1, len(keys) - 1))
        holds |= (entity_day(entities[row], opens[row]) <= wanted) & (wanted < keys[row])
    due = (ahead + 1 == step[span]) | covering[span] & ~estimated[row]
    found[row[holds & due & (month < resumes[gap][span])]] = True
    return found


def _periods(amounts: Amounts) -> Amounts:
    """One for each month in which some amount ends, with months in place of days."""
    first, last = month_of(amounts.first_day), month_of(amounts.day)
    distinct = changes(amounts.entity) | changes(last)
    if distinct.all():
        return Amounts(amounts.entity, last, first, amounts.amount)
    starts = np.flatnonzero(distinct)
    earliest = np.minimum.reduceat(first, starts)
    return Amounts(amounts.entity[starts], last[starts], earliest, amounts.amount[starts])
