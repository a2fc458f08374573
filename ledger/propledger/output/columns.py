"""How each kind of column reads to a person."""

from datetime import date, datetime
from decimal import Decimal

_RATIOS = {
    "annualised",
    "cumulative",
    "contribution",
    "share",
    "share_of_capital",
    "coverage",
    "estimated_share",
    "currency_impact",
    "tracking_error",
    "geared_benchmark",
    "leverage",
    "median",
}
_RATIO_ENDINGS = (
    "_return",
    "_yield",
    "_score",
    "_weight",
    "_deviation",
    "_annualised",
    "_rate",
    "_growth",
    "_ratio",
    "_quartile",
)


def is_percentage(column: str) -> bool:
    return column in _RATIOS or column.endswith(_RATIO_ENDINGS)


def shown(column: str, value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, float):
        if column == "difference":
            return f"{value:.1e}" if value else "0"
        if is_percentage(column):
            return f"{round(value * 100, 2) + 0.0:,.2f}%"
        return (
            f"{round(value, 2) + 0.0:,.2f}" if abs(value) < 1e5 or column.endswith("_bp") else f"{value:,.0f}"
        )
    if isinstance(value, datetime):
        return value.strftime("%Y-%m-%d %H:%M:%S").removesuffix(" 00:00:00")
    if column == "amount" and isinstance(value, str):
        return f"{Decimal(value):,f}"
    return value.isoformat() if isinstance(value, date) else str(value)
