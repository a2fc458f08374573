"""Where an amount that came regularly, such as income or interest, has not been reported."""

import numpy as np

from propledger.core.calendar import FAR_MONTH, Bools, Ints
from propledger.facts.amounts import Amounts, entity_day
from propledger.kernels.runs import Runs, changes, ends, expand, flagged, following, previous

_LONGEST_PAUSE = 12  # months: nothing regular comes less often than once a year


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
    periods = amounts.by_month
    entity, first, last = periods.entity, periods.first_day, periods.day
    gap = np.flatnonzero(((following(first) > last + 1) | ends(entity)) & ~changes(entity))
    gap = gap[months[np.searchsorted(entities, entity[gap], "right") - 1] > last[gap]]
    resumes = np.where(ends(entity)[gap], FAR_MONTH, first.take(gap + 1, mode="clip"))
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
    found[row[holds & due & (month < resumes[span])]] = True
    return found


def in_gaps(amounts: Amounts, entities: Ints, months: Ints, opens: Ints | None = None) -> Bools:
    """Marks the rows in any pause between an entity's amounts, or before or after them, that is longer than
    usual. `unreported` asks for more proof, because it lowers the coverage. Both take the same rows."""
    if not len(entities) or not len(amounts):
        return np.zeros(len(entities), bool)
    opens, records = months if opens is None else opens, Runs(changes(entities))
    size = max(entities[-1], amounts.entity[-1]) + 1
    begins, stops = np.full(size, FAR_MONTH), np.full(size, -FAR_MONTH)
    begins[entities[records.first]], stops[entities[records.first]] = (
        opens[records.first],
        months[records.last],
    )
    pauses = _long_pauses(amounts.by_month, begins, stops)
    if not len(pauses):
        return np.zeros(len(entities), bool)
    first = np.searchsorted(entity_day(entities, months), entity_day(pauses.entity, pauses.first_day))
    pause, step = expand(np.searchsorted(entity_day(entities, opens), pauses.key, "right") - first)
    row = first[pause] + step
    # Only months that are held in a row count, so the time between a sale and a new purchase is no gap.
    held = Runs(changes(pause) | (opens[row] > previous(months[row]) + 1))
    inside = np.minimum(months[row], pauses.day[pause]) - np.maximum(opens[row], pauses.first_day[pause]) + 1
    return flagged(row[held.on_rows(held.total(inside * 1.0)) > pauses.amount[pause]], len(entities))


def _long_pauses(periods: Amounts, begins: Ints, stops: Ints) -> Amounts:
    """The months of each, and as its `amount` the usual pause: the longer of the two beside it, or none
    beside an amount for several months. `begins` and `stops` are the months of each entity's record."""
    entity, first, last = periods.entity, periods.first_day, periods.day
    is_first, is_last = changes(entity), ends(entity)
    firsts, lasts = np.flatnonzero(is_first), np.flatnonzero(is_last)
    before = first - previous(last) - 1
    before[firsts] = first[firsts] - begins[entity[firsts]]
    after = following(before)
    after[lasts] = stops[entity[lasts]] - last[lasts]

    def later(at: Ints) -> Ints:
        return np.where(is_last.take(at, mode="clip"), -1, after.take(at, mode="clip"))

    def usual(at: Ints, beside: Ints, otherwise: Ints | int) -> Ints:
        pause = np.clip(np.where(beside < 0, otherwise, beside), 0, _LONGEST_PAUSE)
        return np.where(first[at] < last[at], 0, pause)

    at = firsts[before[firsts] > 0]
    leading = (at, first[at] - 1, before[at], usual(at, later(at), _LONGEST_PAUSE))
    at = np.flatnonzero(after > 0)
    # The start of a record cuts its pause short, so that one is a guide only to a lone amount.
    beside = np.maximum(np.where(is_first[at], -1, before[at]), np.where(is_last[at], -1, later(at + 1)))
    otherwise = np.where(is_last[at], before[at], _LONGEST_PAUSE)
    others = (at, last[at] + after[at], after[at], usual(at, beside, otherwise))
    at, until, length, allowed = map(np.concatenate, zip(leading, others, strict=True))
    return Amounts(entity[at], until, until - length + 1, allowed * 1.0)[length > allowed]
