"""A fund's record and months before their errata."""

import numpy as np

from propledger.core.calendar import Floats
from propledger.core.engine import before
from propledger.timelines.funds import FundMonths


@before(3, FundMonths.closing_value)
def with_rounding_dust(months: FundMonths, actual_value: Floats, estimated_value: Floats) -> Floats:
    if months.parameters.interpolation == "equal_return":
        return np.where(months.grid.valued, actual_value, estimated_value)
    return months.grid.settled(actual_value, estimated_value)
