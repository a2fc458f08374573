"""How to read a contributor's layout: the content of a --map file, and the options that override it."""

from typing import Literal

from pydantic import Field, field_validator

from propledger.core.models import Settings

DateOrder = Literal["dmy", "mdy", "ymd"]


class FileMapping(Settings):
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    date_format: str | None = None
    dates: Literal["day", "month", "quarter", "half", "year"] | None = None
    scale: int | None = None
    signs: Literal["signed", "as-given"] | None = None
    negate: list[str] = Field(default_factory=list)
    columns: dict[str, str] = Field(default_factory=dict)
    other_columns: Literal["report", "ignore"] = "report"
    types: dict[str, str] = Field(default_factory=dict)
    constants: dict[str, str] = Field(default_factory=dict)

    @field_validator("scale")
    @classmethod
    def _power_of_ten(cls, scale: int | None) -> int | None:
        if scale is not None and str(scale).rstrip("0") != "1":
            raise ValueError("scale must be a power of ten, such as 1000")
        return scale
