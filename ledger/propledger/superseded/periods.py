"""Months joined into longer periods, before the errata."""

import numpy as np
import polars as pl

from propledger.core.calendar import Frequency
from propledger.core.engine import before
from propledger.core.sums import Groups
from propledger.kernels import periods as today


@before(2, today.period_labels)
def joined_over_any_gap(periods: Groups, frequency: Frequency) -> pl.DataFrame:
    labels = today.plain_labels(periods, frequency).with_columns(broken=False)
    if frequency != "month" or "held_from" not in periods.frame.columns:
        return labels
    return labels.with_columns(periods.first("held_from"), broken=np.isnan(periods.sum("closing_value")))
