"""The options that methods share, and what becomes of one that a method does not honour.

A method's signature names the options that take effect. `@honouring` reads it, and gives each of the others
a verdict: a note that it has no bearing, or a refusal.
"""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import wraps
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar, Unpack, cast, get_args, get_origin

from propledger.api.base import CutOptions, Day, Known, Session, Where
from propledger.core.errors import LedgerError, unknown
from propledger.core.notices import notice
from propledger.returns.query import Query

if TYPE_CHECKING:
    from propledger.series.definition import Definition


class Dates(TypedDict, total=False):
    start: Day | None
    to: Day | None


class Selection(TypedDict, total=False):
    entity: str | Sequence[str] | None
    where: Where | None


class SubIndex(Dates, total=False):
    """Part of a series: some dates, and the sub-indexes that `where` names."""

    where: Where | None


class Parameters(TypedDict, total=False):
    params: Mapping[str, Any] | None


class Members(TypedDict, total=False):
    method_by: str | None
    members: Mapping[str, Mapping[str, Any]] | None


class Periods(TypedDict, total=False):
    frequency: str | None
    year_end: int | str | None


class Currency(TypedDict, total=False):
    currency: str | None
    fx: str | None
    fx_max_age: int | None


class Grouping(TypedDict, total=False):
    by: str | Sequence[str] | None


class Weights(TypedDict, total=False):
    weighting: str | None
    market_size: Sequence[Mapping[str, Any]] | None


class Rules(TypedDict, total=False):
    """Each is 'NAME KEY=VALUE ...', or a mapping with `rule` and the parameters."""

    apply: str | Sequence[str | Mapping[str, Any]] | None


class Measures(TypedDict, total=False):
    measures: str | Sequence[str] | None


class EntityReturns(CutOptions, Parameters, Members, Selection, Currency, total=False):
    """What decides each entity's return."""


class IndexOptions(EntityReturns, Dates, Periods, Grouping, Weights, Rules, total=False):
    """What decides an index's returns. `params` is `--set`, and `start` is `--from`."""


class MeasuredIndex(IndexOptions, Measures, total=False):
    """Every shared option."""


class SeriesPart(CutOptions, SubIndex, total=False):
    """A series at a cut, or part of it."""


def names(*groups: type) -> frozenset[str]:
    return frozenset(name for group in groups for name in group.__annotations__)


SHARED = names(MeasuredIndex)
_FLAGS = {
    "measures": "measure",
    "params": "set",
    "start": "from",
    "members": "member",
    "market_size": "reweight",
}

Arguments = Mapping[str, Any]
Verdict = Callable[[Any, Arguments, str], None]
"""Takes the ledger, the call's arguments and an option's name. It gives a note or raises."""
Method = TypeVar("Method", bound=Callable[..., Any])


def spelt(option: str) -> str:
    """As on the command line, and as in Python where that differs."""
    flag = _FLAGS.get(option, option.replace("_", "-"))
    return f"--{flag}" if flag == option else f"--{flag} ({option})"


def given(options: Arguments, among: Collection[str]) -> list[str]:
    return [name for name, value in options.items() if name in among and value not in (None, {}, [], ())]


def no_bearing(option: str, because: str) -> None:
    notice(f"{spelt(option)} has no bearing here: {because}.")


def refusal(option: str, because: str) -> LedgerError:
    return LedgerError(f"{spelt(option)} cannot be used here: {because}.")


def noted(because: str) -> Verdict:
    return lambda _ledger, _arguments, option: no_bearing(option, because)


def refused(because: str) -> Verdict:
    """`because` ends with the next step."""

    def verdict(_ledger: Session, _arguments: Arguments, option: str) -> None:
        raise refusal(option, because)

    return verdict


def as_defined(ledger: Session, arguments: Arguments, option: str) -> None:
    """For a method of a series: the option is refused, unless the definition says the same."""
    if option == "engine":
        no_bearing(option, "each publication records the engine that made it")
        return
    name = arguments.get("series") or arguments.get("name")
    if not name:
        raise refusal(option, "each series takes it from its definition. Leave it out")
    snapshot = ledger._snapshot({key: arguments.get(key) for key in names(Known)})
    from propledger.series.definition import definition_at  # a query of a method loads nothing of series

    hold_to(definition_at(snapshot, name), {option: arguments[option]})


def hold_to(definition: "Definition", options: Arguments, honoured: Collection[str] = ()) -> None:
    """Refuse the options, beyond the cut and those `honoured`, that would make this another series."""
    for option in given(options, SHARED - names(CutOptions) - set(honoured)):
        if not all(_says_the_same(query, option, options[option]) for query in definition.spans()):
            raise LedgerError(
                f"a series takes {spelt(option)} from its definition. Leave it out, or use --method."
            )
        no_bearing(option, f"the definition of '{definition.name}' already settles it")


def _says_the_same(query: Query, option: str, value: Any) -> bool:
    if option == "params":
        return all(str(query.params.get(key)).lower() == str(each).lower() for key, each in value.items())
    try:
        other = Query.of(query, **{option: value})
    except LedgerError:
        return False
    return dict(other) == dict(query) or option in _idle(dict(other))


def _idle(options: Arguments) -> dict[str, str]:
    """The options that the others leave nothing to do, each with the reason."""
    idle: dict[str, str] = {}
    if not options.get("currency"):
        unconverted = ["fx_max_age"] if options.get("fx") == "variable" else ["fx", "fx_max_age"]
        idle |= dict.fromkeys(unconverted, "without --currency, no return is converted")
    if options.get("frequency") in ("month", "all"):
        idle["year_end"] = "it needs a --frequency of quarter, half or year"
    return idle


def _converts_assets(ledger: Session, method: str | None) -> bool:
    """A method that draws on other entities converts them into its own entity's currency."""
    return any(
        each.related and method in (each.name, each.label) for each in ledger.registry.methods.values()
    )


def honoured_by(method: Callable[..., Any]) -> frozenset[str]:
    """The named arguments, and the keys of `**options: Unpack[...]`."""
    parameters = inspect.signature(method).parameters.values()
    unpacked = [each.annotation for each in parameters if get_origin(each.annotation) is Unpack]
    named = {each.name for each in parameters if each.kind is not each.VAR_KEYWORD}
    return names(*(get_args(each)[0] for each in unpacked)) | named


def honouring(
    others: Verdict | None = None, *, usual_frequency: str = "month", **particular: Verdict
) -> Callable[[Method], Method]:
    """Pass on only the options in the method's signature. The rest get their `particular` verdict, or that
    of the `others`, or are refused. Options inside a `Query` are treated like those beside it."""
    others = others or refused("this calculation does not take it. Leave it out")

    def decorate(method: Method) -> Method:
        signature, honoured = inspect.signature(method), honoured_by(method)
        positional = list(signature.parameters)[1:]

        @wraps(method)
        def checked(ledger: Session, /, *values: Any, **keywords: Any) -> Any:
            signature.bind(ledger, *values, **keywords)
            arguments = _with_query_spread(dict(zip(positional, values, strict=False)) | keywords)
            for name in arguments.keys() - honoured - SHARED:  # a misspelt as_of must not mean "now"
                raise LedgerError(unknown("option", name, honoured - {"self"}))
            for option in given(arguments, SHARED - honoured):
                particular.get(option, others)(ledger, arguments, option)
            taken = {name: value for name, value in arguments.items() if name in honoured}
            if not taken.get("series"):  # whose definition supplies the other options
                idle = _idle(taken | {"frequency": taken.get("frequency") or usual_frequency})
                if "fx_max_age" in given(taken, idle) and _converts_assets(ledger, taken.get("method")):
                    del idle["fx_max_age"]
                for option in given(taken, idle):
                    no_bearing(option, idle[option])
            return method(ledger, **taken)

        return cast(Method, checked)

    return decorate


def _with_query_spread(arguments: dict[str, Any]) -> dict[str, Any]:
    query = arguments.get("method")
    if not isinstance(query, Query):
        return arguments
    plain = Query(method=query.method)
    own = {name: value for name, value in query if value != getattr(plain, name)}
    beside = {name: value for name, value in arguments.items() if value is not None or name not in own}
    return own | beside | {"method": query.method}


def series_or_method(series: str | None, method: object) -> None:
    if (series is None) == (method is None):
        raise LedgerError("give either the name of a series or --method.")


def only(options: Arguments, *groups: type) -> dict[str, Any]:
    return {name: options[name] for name in given(options, names(*groups))}
