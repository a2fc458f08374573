"""What to compute: a method, a selection of entities, and how to combine them."""

import shlex
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from propledger.core.calendar import Frequency, span
from propledger.core.errors import LedgerError
from propledger.core.models import Settings, validated
from propledger.core.text import clean_name
from propledger.facts.rates import MAX_AGE_DAYS, basket

Weighting = Literal["capital", "opening", "closing", "equal", "aggregate"]
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def _names(value: Any) -> Any:
    values = value if isinstance(value, list | tuple) else [value]
    return [clean_name(str(each).lower() if isinstance(each, bool) else str(each)) for each in values]


def _month(value: Any) -> Any:
    return (
        _MONTHS.index(value[:3].lower()) + 1
        if isinstance(value, str) and value[:3].lower() in _MONTHS
        else value
    )


def _rules(value: Any) -> Any:
    return [_rule(each) for each in (value if isinstance(value, list | tuple) else [value])]


def _rule(asked: Any) -> dict[str, Any]:
    """From `{ rule = "cap", max_weight = 0.25 }`, or from `cap max_weight=0.25`."""
    if isinstance(asked, str):
        name, *settings = shlex.split(asked) or [""]
        pairs = [each.partition("=") for each in settings]
        if not all(key and equals for key, equals, _ in pairs) or len({key for key, *_ in pairs}) < len(
            pairs
        ):
            raise ValueError("write 'NAME KEY=VALUE ...', with each key once")
        asked = {key: value for key, _, value in pairs} | {"rule": name}
    if not isinstance(asked, Mapping) or not isinstance(asked.get("rule"), str):
        raise ValueError('name each rule, as in { rule = "cap", max_weight = 0.25 }')
    return dict(asked)


Names = Annotated[list[str], BeforeValidator(_names)]
FirstDay = Annotated[
    date | None,
    BeforeValidator(lambda value: value and span(value if isinstance(value, date) else str(value))[0]),
]
LastDay = Annotated[
    date | None,
    BeforeValidator(lambda value: value and span(value if isinstance(value, date) else str(value))[1]),
]
YearEnd = Annotated[int, BeforeValidator(_month), Field(ge=1, le=12)]


class Rule(Settings):
    """A methodology, as `name` or `name@version`, and its parameters."""

    method: str
    params: dict[str, Any] = Field(default_factory=dict, alias="set")


class MarketSize(Settings):
    """The size of the market for the entities whose attributes are those of `segment`."""

    segment: dict[str, str] = Field(min_length=1)
    size: float = Field(ge=0)
    valid_from: FirstDay = None


class Scope(Settings):
    """Which entities, in which currency, weighted how."""

    entity: Names = Field(default_factory=list)
    where: dict[str, Names] = Field(default_factory=dict)
    weighting: Weighting = "capital"
    currency: str | None = None
    fx: Literal["fixed", "variable"] = "fixed"
    fx_max_age: int = Field(MAX_AGE_DAYS, ge=0, le=3660)
    method_by: str | None = None
    members: dict[str, Rule] = Field(default_factory=dict)
    market_size: list[MarketSize] = Field(default_factory=list)
    apply: Annotated[list[dict[str, Any]], BeforeValidator(_rules)] = Field(default_factory=list)
    contributor: str | None = None

    @field_validator("currency")
    @classmethod
    def _known_form(cls, currency: str | None) -> str | None:
        if currency:
            basket(currency)
        return currency.upper() if currency else None


class Query(Rule, Scope):
    """The options of `returns` and `index`."""

    by: Names = Field(default_factory=list)
    measures: Names = Field(default_factory=list)
    frequency: Frequency = "month"
    year_end: YearEnd = 12
    start: FirstDay = Field(None, alias="from")
    to: LastDay = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.to and self.start > self.to:
            raise LedgerError(f"--from {self.start} is after --to {self.to}. Swap them.")
        if self.fx == "variable" and not self.currency:
            raise LedgerError("--fx variable needs a reporting currency. Add --currency.")
        if bool(self.method_by) != bool(self.members):
            raise LedgerError("--method-by ATTRIBUTE and --member VALUE=METHOD go together. Give both.")
        return self

    @classmethod
    def of(cls, method: "str | Query", **options: Any) -> Self:
        """A query from a method's name or from another query. Options that are None are left as they are."""
        base = {"method": method} if isinstance(method, str) else dict(method)
        names = {"set": "params", "from": "start"}
        given = {names.get(name, name): value for name, value in options.items() if value is not None}
        return validated(cls, base | given, "query", "option")

    def but(self, **changes: Any) -> "Query":
        return self.model_copy(update=changes)

    def edge_name(self, edge: Literal["start", "end"]) -> str:
        return f"the {edge} on {self.start if edge == 'start' else self.to}"


class SegmentQuery(Query):
    """A segment of a series. Its dates are edges of the series' periods, which no constituent can move."""

    _splices: tuple[date, ...] = ()

    def among(self, splices: Iterable[date]) -> Self:
        """The same segment, of a series that is spliced on these days."""
        segment = self.model_copy()
        segment._splices = tuple(splices)
        return segment

    def edge_name(self, edge: Literal["start", "end"]) -> str:
        splice = self.start if edge == "start" else self.to and self.to + timedelta(1)
        return f"the splice on {splice}" if splice in self._splices else super().edge_name(edge)
