"""Commands for the people who write rules."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from textwrap import dedent, fill, indent
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import typer

from propledger_cli import options
from propledger_cli.options import Call, command, flag, text
from propledger_cli.terminal import no_bearing, say

if TYPE_CHECKING:
    from propledger.extension.registry import Registry
    from propledger.steps.step import Step

app = typer.Typer()
plugin = typer.Typer(
    help="Start a new rule, test one, or restore one from a publication.", no_args_is_help=True
)


@command(app, options.output)
def methods(
    call: Call,
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Show this one in full.", show_default=False)
    ] = None,
    types: Annotated[bool, flag("--types", "List the event types instead.")] = False,
    checks: Annotated[bool, flag("--checks", "List the data checks instead.")] = False,
    rules: Annotated[bool, flag("--rules", "List the index rules instead.")] = False,
    measures: Annotated[bool, flag("--measures", "List the measures instead.")] = False,
) -> None:
    """List the methodologies, or describe one. That shows its formula, source and parameters."""
    ledger = call.installed
    views = {"NAME": name, "--types": types, "--checks": checks, "--rules": rules, "--measures": measures}
    asked = [each for each, value in views.items() if value]
    for option in asked[1:]:
        no_bearing(option, f"{asked[0]} chooses what is shown")
    if name and call.output.chosen() == "table":
        call.output.text("\n".join(_described(ledger.registry, name)))
    elif asked:
        import polars as pl

        rows = [_about(ledger.registry.named(name))] if name else _listed(ledger.registry, asked[0])
        call.output.frame(pl.DataFrame(rows))
    else:
        call.output.frame(ledger.methods())


def _listed(registry: "Registry", what: str) -> list[dict[str, object]]:
    if what == "--types":
        return [
            {"type": each.name, "kind": each.kind, "description": each.description}
            for each in registry.types.values()
        ]
    shelf, columns = {
        "--checks": (registry.checks.values(), ("name", "severity", "provision", "title")),
        "--rules": (registry.index_rules.values(), ("name", "version", "stage", "title")),
        "--measures": (registry.measures.values(), ("name", "version", "adds_up", "title")),
    }[what]
    return [{key: getattr(each, key) for key in columns} for each in shelf]


def _about(plugin: Any) -> dict[str, object]:
    fields = plugin.parameters.model_fields if hasattr(plugin, "parameters") else {}
    return {
        plugin.NOUN.replace(" ", "_"): plugin.name,
        "version": plugin.version,
        "title": plugin.title,
        "source": plugin.source,
        "formula": dedent(plugin.formula).strip(),
        "parameters": ", ".join(f"{key}={_default(field)}" for key, field in fields.items()),
        "event_types": ", ".join(getattr(plugin, "reads", ())),
    }


def _default(field: Any) -> object:
    return "(required)" if field.is_required() else field.default


def _described(registry: "Registry", name: str) -> Iterator[str]:
    plugin: Any = registry.named(name)
    recipe = getattr(plugin, "recipe", None)
    yield from (f"{plugin.label}: {plugin.title}", f"Source: {plugin.source}", "", "Formula")
    if recipe and recipe.period != "month":
        yield f"  Each period is a {recipe.period}."
    if hasattr(plugin, "adds_up"):
        yield f"  {plugin.formula.splitlines()[0]}"
    if recipe or hasattr(plugin, "step_set"):
        yield from _steps((recipe.steps if recipe else plugin.step_set).values())
    else:
        yield indent(dedent(plugin.formula).strip(), "  ")
    if hasattr(plugin, "parameters"):
        yield from ("", "Parameters", *_parameters(plugin.parameters.model_fields))
    if recipe:
        yield from ("", "Quantities that a step can also use")
        for quantity, sentence in recipe.given().items():
            yield from (f"  {quantity}", _sentence(sentence))
    if hasattr(plugin, "reads"):
        yield from ("", "Event types")
        yield from (f"  {type:24}{registry.types[type].description}" for type in plugin.reads)


def _parameters(fields: Mapping[str, Any]) -> Iterator[str]:
    for key, field in fields.items():
        others = [
            each for each in get_args(field.annotation) if isinstance(each, str) and each != field.default
        ]
        yield f"  {key} = {'(not set)' if field.default is None else _default(field)}" + (
            f"  (or {', '.join(others)})" if others else ""
        )
        yield from [f"      {field.description}"] if field.description else []


def _steps(steps: Iterable["Step"]) -> Iterator[str]:
    for step in steps:
        yield f"  {step!r}"
        yield _sentence(
            step.sentence, step.note and f"Note: '{step.note}'.", step.clause and f"({step.clause})"
        )


def _sentence(*parts: str | None) -> str:
    return fill(" ".join(filter(None, parts)), 80, initial_indent=" " * 6, subsequent_indent=" " * 6)


@command(plugin)
def new(
    call: Call,
    name: Annotated[str, typer.Argument(help="The rule's name, and its folder's.")],
    kind: Annotated[
        Literal["method", "eligibility", "weights", "series", "measure"],
        typer.Option(help="A methodology, an index rule for one of the three stages, or a measure."),
    ] = "method",
) -> None:
    """Write a small working package for a new rule."""
    from propledger.testing import new_plugin

    files = new_plugin(name, kind=kind)
    say("\n".join(f"Wrote {file}" for file in files))
    say(f"Test it:    propledger --plugin {files[0]} plugin test {name}\nInstall it: pip install ./{name}")


@command(plugin, name="test")
def check_rule(
    call: Call,
    name: Annotated[str, typer.Argument(metavar="NAME[@V]", help="The methodology, index rule or measure.")],
    examples: Annotated[
        Path | None, text("FILE.toml", "Worked examples, in place of the rule's own.")
    ] = None,
    histories: Annotated[int, typer.Option(min=1, metavar="N", help="Generated ledgers for each law.")] = 40,
) -> None:
    """Run a rule's worked examples, then the laws. Exits 1 if any fails."""
    from propledger.testing import check_methodology

    outcomes = check_methodology(name, plugins=call.plugins, examples=examples, histories=histories)
    say("\n".join(map(str, outcomes)), sys.stdout)
    if not any(each.name.startswith("example") for each in outcomes):
        say(
            "note: the rule has no worked examples, and the laws alone cannot show that its "
            "figures are right."
        )
    if not all(each.passed for each in outcomes):
        raise typer.Exit(1)


app.add_typer(plugin, name="plugin")
