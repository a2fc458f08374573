"""Options that several commands share, each group declared once."""

import csv
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from propledger.core.errors import LedgerError
from propledger_cli.paths import with_files_expanded
from propledger_cli.repeats import NotingRepeats, last_of
from propledger_cli.terminal import Format, Output, no_bearing

if TYPE_CHECKING:
    from propledger import Ledger
    from propledger.api.base import Session
    from propledger.api.explaining import ExplainMethods
    from propledger.api.returns import ReturnMethods

Part = TypeVar("Part", bound="Session")
Group = Callable[..., dict[str, Any]]
Frequency = Literal["month", "quarter", "half", "year", "all"]


def text(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


def flag(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


Method = Annotated[str, text("NAME[@V]", "The methodology. See `propledger methods`.", "--method")]
OptionalMethod = Annotated[str | None, text("NAME[@V]", "A methodology, in place of a series.", "--method")]
SeriesName = Annotated[str, typer.Argument(metavar="NAME", help="The series.")]
OptionalSeries = Annotated[str | None, typer.Argument(metavar="NAME", help="The series.", show_default=False)]
KnownAt = Annotated[str | None, text("TIME", "When this became known. Default: now.")]
Reason = Annotated[str | None, text("TEXT", "Why, for the log.")]
DryRun = Annotated[bool, flag("--dry-run", "Show what would happen, and store nothing.")]
Workers = Annotated[int, typer.Option(min=1, metavar="N", help="Replay on this many local processes.")]
Scheduler = Annotated[str | None, text("ADDRESS", "Replay on this Dask cluster.")]
Pairs = list[str] | None
LedgerLocation = Annotated[
    str | None, text("PATH|URL", "The ledger. Default: PROPLEDGER_LEDGER, else propledger.db.", "--ledger")
]
PluginFiles = Annotated[
    list[Path] | None, text("FILE.py", "Load a plugin from a file. Repeatable.", "--plugin")
]
Author = Annotated[
    str | None,
    text("NAME", "Your name, for the log. Default: PROPLEDGER_AUTHOR, else your login.", "--author"),
]


@dataclass(frozen=True)
class Globals:
    ledger: str | None
    plugins: Sequence[Path]
    author: str | None

    def joined(self, after: "Globals") -> "Globals":
        """Those before the command, with those `after` it."""
        for option, both in {
            "--ledger": {self.ledger, after.ledger},
            "--author": {self.author, after.author},
        }.items():
            if len(both - {None}) > 1:
                raise LedgerError(
                    f"{option} has one value before the command and another after it. Give one."
                )
        plugins = list(dict.fromkeys([*self.plugins, *after.plugins]))
        return Globals(self.ledger or after.ledger, plugins, self.author or after.author)


@dataclass(frozen=True)
class Call:
    """What a command is given: the shared `options`, as keywords for the Python interface, and where to
    write."""

    globals: Globals
    options: dict[str, Any]
    output: Output

    @cached_property
    def ledger(self) -> "Ledger":
        from propledger import Ledger

        return self._opened(Ledger)

    @property
    def calculating(self) -> "ReturnMethods":
        """The everyday queries take only their part of `Ledger`, which loads sooner."""
        from propledger.api.returns import ReturnMethods

        return self._opened(ReturnMethods)

    @property
    def explaining(self) -> "ExplainMethods":
        from propledger.api.explaining import ExplainMethods

        return self._opened(ExplainMethods)

    def _opened(self, part: type[Part]) -> Part:
        return part(self.location, self.plugins, self.globals.author)

    @cached_property
    def location(self) -> str | None:
        return self.globals.ledger

    @property
    def installed(self) -> "Ledger":
        """For what the plugins offer, which is the same for every ledger."""
        from propledger import Ledger

        return Ledger(":memory:", self.plugins)

    @cached_property
    def plugins(self) -> Sequence[Path]:
        for file in self.globals.plugins:
            if not file.is_file():
                raise LedgerError(f"there is no plugin file {file}. Check the path.")
        return self.globals.plugins

    def report_unused(self, own: Mapping[str, Any]) -> None:
        """Call once the command has run, with its `own` options."""
        if self.globals.ledger and ("location" not in vars(self) or own.get("evidence")):
            no_bearing("--ledger", "this command does not use that ledger")
        if self.globals.plugins and "plugins" not in vars(self):
            no_bearing("--plugin", "this command loads no plugin file")
        if self.globals.author and "reason" not in own:  # every command that commits takes a reason
            no_bearing("--author", "this command adds nothing to the log")


def pairs(given: Pairs, option: str) -> dict[str, str]:
    return {key: last_of(values, f"{option} {key}") for key, values in lists(given, option).items()}


def lists(given: Pairs, option: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for pair in given or []:
        key, equals, value = pair.partition("=")
        if not equals or not key.strip():
            raise typer.BadParameter(f"write KEY=VALUE, not {pair!r}", param_hint=option)
        found.setdefault(key.strip(), []).append(value.strip())
    return found


def everywhere(
    global_ledger: LedgerLocation = None, global_plugins: PluginFiles = None, global_author: Author = None
) -> dict[str, Any]:
    return {"globals": Globals(global_ledger, global_plugins or [], global_author)}


def cut(
    as_of: Annotated[
        str | None, text("TIME", "Use only what was known by then. A date means its end.")
    ] = None,
    commit: Annotated[int | None, text("N", "Use only the commits up to this one.")] = None,
) -> dict[str, Any]:
    return {"as_of": as_of, "commit": commit}


def engine(
    engine: Annotated[
        int | None, text("N", "Calculate with this earlier engine. See `propledger errata`.")
    ] = None,
) -> dict[str, Any]:
    return {"engine": engine}


def dates(
    start: Annotated[
        str | None, text("DATE", "The first day or period, such as 2024-01-01 or 2024-Q1.", "--from")
    ] = None,
    to: Annotated[str | None, text("DATE", "The last day or period.")] = None,
) -> dict[str, Any]:
    return {"start": start, "to": to}


def selection(
    entity: Annotated[list[str] | None, text("NAME", "Only this entity. Repeatable.")] = None,
    where: Annotated[
        Pairs, text("KEY=VALUE", "Only entities with this attribute. Repeat a key for either value.")
    ] = None,
) -> dict[str, Any]:
    return {"entity": entity or None, "where": lists(where, "--where") or None}


def sub_index(
    where: Annotated[
        Pairs, text("KEY=VALUE", "The sub-index, for a series that is defined with `by`.")
    ] = None,
) -> dict[str, Any]:
    return {"where": lists(where, "--where") or None}


def parameters(
    settings: Annotated[Pairs, text("KEY=VALUE", "A parameter of the method. Repeatable.", "--set")] = None,
) -> dict[str, Any]:
    return {"params": pairs(settings, "--set") or None}


def members(
    method_by: Annotated[
        str | None, text("ATTRIBUTE", "Choose each member's method by this attribute.")
    ] = None,
    member: Annotated[
        Pairs, text("VALUE=METHOD", "With --method-by, such as 'private=gips period=quarter'. Repeatable.")
    ] = None,
) -> dict[str, Any]:
    rules = {value: rule.split() or [""] for value, rule in pairs(member, "--member").items()}
    return {
        "method_by": method_by,
        "members": {
            value: {"method": rule[0], "set": pairs(rule[1:], "--member")} for value, rule in rules.items()
        }
        or None,
    }


def periods(
    frequency: Annotated[
        Frequency | None, typer.Option(help="The periods to link into.", show_default=False)
    ] = None,
    year_end: Annotated[
        str | None, text("MONTH", "The month that ends the year, such as 3 or march.")
    ] = None,
) -> dict[str, Any]:
    return {"frequency": frequency, "year_end": year_end}


def currency(
    currency: Annotated[
        str | None, text("CCY", "Report in this currency, or in a basket: EUR:0.6,USD:0.4.")
    ] = None,
    fx: Annotated[
        Literal["fixed", "variable"] | None,
        typer.Option(help="Whether currency moves count as return.", show_default=False),
    ] = None,
    fx_max_age: Annotated[int | None, text("DAYS", "The oldest rate that may be used. Default: 7.")] = None,
) -> dict[str, Any]:
    return {"currency": currency, "fx": fx, "fx_max_age": fx_max_age}


def grouping(
    by: Annotated[
        list[str] | None, text("ATTRIBUTE", "Split by this attribute. Repeatable, or with commas.")
    ] = None,
) -> dict[str, Any]:
    return {"by": [name.strip() for names in by or [] for name in names.split(",")] or None}


def weights(
    weighting: Annotated[
        Literal["capital", "opening", "closing", "equal", "aggregate"] | None,
        typer.Option(help="What weights each return. Default: capital.", show_default=False),
    ] = None,
    reweight: Annotated[
        Path | None, text("FILE.csv", "Market sizes: attribute columns, size, and optionally valid_from.")
    ] = None,
) -> dict[str, Any]:
    return {"weighting": weighting, "market_size": reweight and _market_sizes(reweight)}


def rules(
    apply: Annotated[
        list[str] | None, text("RULE", "An index rule, such as 'cap by=fund max_weight=0.25'. Repeatable.")
    ] = None,
) -> dict[str, Any]:
    return {"apply": apply or None}


def measures(
    measure: Annotated[
        list[str] | None, text("NAME", "Add a column, such as net_initial_yield. Repeatable, or with commas.")
    ] = None,
) -> dict[str, Any]:
    return {"measures": [name.strip() for names in measure or [] for name in names.split(",")] or None}


def _market_sizes(path: Path) -> list[dict[str, Any]]:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
        rows = [
            {str(key).strip().lower(): str(value or "").strip() for key, value in row.items()}
            for row in csv.DictReader(stream)
        ]
    if not rows or "size" not in rows[0]:
        raise LedgerError(
            f"{path} has no market sizes. Give a CSV with a column for each attribute, and a column `size`."
        )
    return [
        {"size": row.pop("size"), "valid_from": row.pop("valid_from", None) or None, "segment": row}
        for row in rows
    ]


def output(
    format: Annotated[
        Format | None,
        text(
            "FORMAT",
            "table, csv, excel-csv (which Excel opens with its accents), json, xlsx or parquet. "
            "Default: by the suffix of --output, or else a table.",
        ),
    ] = None,
    output: Annotated[Path | None, text("FILE", "Write here instead of to standard output.")] = None,
    full: Annotated[bool, flag("--full", "In a table, show every row and column.")] = False,
) -> dict[str, Any]:
    return {"output": Output(format, output, full)}


_signature = cache(inspect.signature)
QUERY = (cut, output)
RETURNS = (parameters, selection, dates, periods, currency, members, engine)
INDEX = (*RETURNS, grouping, weights, rules)


def command(
    app: typer.Typer, *groups: Group, name: str | None = None, **settings: Any
) -> Callable[[Callable[..., None]], None]:
    """Register a function of a `Call` and its own options, adding the options of `groups`."""

    def register(function: Callable[..., None]) -> None:
        shared = {group: _signature(group).parameters for group in (*groups, everywhere)}

        @wraps(function)
        def run(context: typer.Context, **given: Any) -> None:
            given = with_files_expanded(context, given)
            options: dict[str, Any] = {}
            for group, names in shared.items():
                options |= group(**{name: given.pop(name) for name in names})
            destination, after = options.pop("output", Output()), options.pop("globals")
            call = Call(context.obj.joined(after), options, destination)
            function(call, **given)
            call.report_unused(given)

        own = list(inspect.signature(function).parameters.values())[1:]
        context = inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
        every = [context, *own, *(parameter for names in shared.values() for parameter in names.values())]
        run.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in every])  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in every}
        app.command(name or function.__name__.replace("_", "-"), cls=NotingRepeats, **settings)(run)

    return register
