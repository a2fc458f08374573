"""Amounts by calendar month, whoever held the entity. The results have months in place of days."""

from dataclasses import replace

import numpy as np

from propledger.core.calendar import Ints, month_end, month_of, month_start
from propledger.core.sums import total
from propledger.facts.amounts import Amounts, entity_day
from propledger.kernels.runs import Runs, changes, ends, flagged, ranges


def last_of_each_month(values: Amounts) -> Amounts:
    month = month_of(values.day)
    return Amounts(values.entity, month, month, values.amount)[ends(entity_day(values.entity, month))]


def sum_of_each_month(flows: Amounts) -> Amounts:
    """Whole months share an amount equally, and any other period shares it by days."""
    row, month, days = _in_months(flows)
    has_part_month = flagged(row[days < _length(month)], len(flows))
    weight = np.where(has_part_month[row], days, 1.0)
    amount = flows.amount[row] * weight / total(row, weight, len(flows))[row]
    return _monthly_sums(Amounts(flows.entity[row], month, month, amount))


def days_unreported(flows: Amounts) -> Amounts:
    """For each month with an amount, the days that no period covers. A dated amount stands for its month."""
    row, month, days = _in_months(flows)
    days = np.where((flows.first_day == flows.day)[row], _length(month), days)
    covered = _monthly_sums(Amounts(flows.entity[row], month, month, days.astype(float)))
    return replace(covered, amount=np.maximum(_length(covered.day) - covered.amount, 0))


def _in_months(flows: Amounts) -> tuple[Ints, Ints, Ints]:
    """For each month that each amount touches: the amount's row, the month, and its days in the period."""
    first = month_of(flows.first_day)
    row, month = ranges(first, month_of(flows.day) - first + 1)
    since = np.maximum(flows.first_day[row], month_start(month))
    return row, month, np.minimum(flows.day[row], month_end(month)) - since + 1


def _length(month: Ints) -> Ints:
    return month_end(month) - month_start(month) + 1


def _monthly_sums(pieces: Amounts) -> Amounts:
    pieces = pieces[np.argsort(pieces.key, kind="stable")]
    runs = Runs(changes(pieces.key))
    each = pieces[runs.first]
    return Amounts(each.entity, each.day, each.day, runs.total(pieces.amount))
