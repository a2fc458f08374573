"""How to read a contributor's layout: the content of a --map file, and the options that override it."""

import calendar
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from propledger.core.models import Settings

DateOrder = Literal["dmy", "mdy", "ymd"]


def places_of(scale: float) -> int:
    """3 for 1000, and -2 for 0.01."""
    return Decimal(str(scale)).adjusted()


def _power_of_ten(scale: float) -> float:
    if Decimal(str(scale)) != Decimal(10) ** places_of(scale):
        raise ValueError("scale must be a power of ten, such as 1000 or 0.01")
    return scale


def _month_number(month: Any) -> Any:
    names = [name.lower() for name in calendar.month_abbr]
    return names.index(month[:3].lower()) if isinstance(month, str) and month[:3].lower() in names else month


Scale = Annotated[float, AfterValidator(_power_of_ten)]
Names = Annotated[list[str], BeforeValidator(lambda one: [one] if isinstance(one, str | int) else one)]
Constant = Annotated[str, BeforeValidator(lambda day: day.isoformat() if isinstance(day, date) else day)]


class ColumnRule(Settings):
    """A column's meaning. A plain word in the mapping is its `type`."""

    type: str | None = None
    scale: Scale | None = None
    cumulative: Literal["year"] | None = None
    negative: str | None = None
    positive: str | None = None
    name: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_word(cls, rule: Any) -> Any:
        return {"type": rule} if isinstance(rule, str | int | float) else rule

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.negative) != bool(self.positive) or (self.negative and (self.type or self.cumulative)):
            raise ValueError("give negative and positive together, without type or cumulative")
        if self.name and self.type != "attribute":
            raise ValueError('name is only for a column with type = "attribute": add that, or remove name')
        return self


class FileMapping(Settings):
    sheet: Names | None = None
    sheets: Names = Field(default_factory=list)
    sheet_name: Literal["entity", "date", "type"] | None = None
    files: Names = Field(default_factory=list)
    encoding: str | None = None
    delimiter: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    date_format: str | None = None
    dates: Literal["day", "month", "quarter", "half", "year"] | None = None
    year_end: Annotated[int, BeforeValidator(_month_number), Field(ge=1, le=12)] | None = None
    scale: Scale | None = None
    signs: Literal["signed", "as-given"] | None = None
    negate: list[str] = Field(default_factory=list)
    across: Literal["entity", "period"] | None = None
    fill_down: Names = Field(default_factory=list)
    latest: str | None = None
    missing: Names = Field(default_factory=list)
    not_totals: Names = Field(default_factory=list)
    columns: dict[str, ColumnRule] = Field(default_factory=dict)
    other_columns: Literal["report", "ignore"] = "report"
    types: dict[str, str] = Field(default_factory=dict)
    constants: dict[str, Constant] = Field(default_factory=dict)
