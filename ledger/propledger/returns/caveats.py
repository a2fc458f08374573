"""What a period's note says about its return, and every window over that period must repeat."""

import polars as pl

from propledger.core.sums import Groups
from propledger.kernels.periods import as_note, says
from propledger.returns.linking import BEYOND_TOTAL_LOSS

CATCHES_UP = "catches up on late data for frozen periods"
JUMPS = "the splice loses or doubles some growth"
MAY_JUMP = "the splice may lose or double some growth"
NEW_CURRENCY = "the currency of the returns changes"
IN_DOUBT = "counts a constituent whose return is in doubt: see `propledger check`"
ENDS_ESTIMATED = "ends on an estimated value"
CUT = "leaves out a constituent whose own period crosses the edge of a publication or a segment"


def window_caveats(windows: Groups) -> pl.Series:
    """A remark for each group of periods, or null. The periods are in date order."""

    status = pl.col("status") if "status" in windows.frame.columns else pl.repeat("", pl.len())
    # A window that opens with the change is all in one currency.
    follows = ~pl.lit(pl.Series(windows.ids)).is_first_distinct()
    closes = pl.lit(pl.Series(windows.ids)).is_last_distinct()
    causes = {
        "includes provisional periods": status.eq_missing("provisional"),
        "includes late data for earlier periods": says(CATCHES_UP),
        "includes a splice that loses or doubles some growth": says(JUMPS),
        "includes a splice that may lose or double some growth": says(MAY_JUMP),
        "includes a constituent's return that is in doubt": says(IN_DOUBT),
        "links returns in different currencies": says(NEW_CURRENCY) & follows,
        BEYOND_TOTAL_LOSS: says(BEYOND_TOTAL_LOSS) | (pl.col("total_return") < -1) & (follows | ~closes),
    }
    if "estimated_share" in windows.frame.columns:
        causes[ENDS_ESTIMATED] = (pl.col("estimated_share") > 0) & closes
    flags = windows.table({remark: windows.sum(cause.fill_null(False)) for remark, cause in causes.items()})
    remarks = (pl.when(pl.col(remark) > 0).then(pl.lit(remark)) for remark in causes)
    return flags.select(as_note(*remarks)).to_series()
