"""Commands for the people who write rules."""

import sys
from collections.abc import Iterator
from pathlib import Path
from textwrap import dedent, fill, indent
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from propledger_cli import options
from propledger_cli.options import Call, command, flag, text
from propledger_cli.terminal import no_bearing, say

if TYPE_CHECKING:
    from propledger.extension.registry import Registry
    from propledger.steps.recipe import Recipe

app = typer.Typer()
plugin = typer.Typer(help="Start a new rule, and test it.", no_args_is_help=True)


@command(app, options.output)
def methods(
    call: Call,
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Show this one in full.", show_default=False)
    ] = None,
    types: Annotated[bool, flag("--types", "List the event types instead.")] = False,
    checks: Annotated[bool, flag("--checks", "List the data checks instead.")] = False,
) -> None:
    """List the methodologies, or describe one. That shows its formula, source and parameters."""
    import polars as pl

    ledger = call.installed
    asked = [each for each, value in {"NAME": name, "--types": types, "--checks": checks}.items() if value]
    for option in asked[1:]:
        no_bearing(option, f"{asked[0]} chooses what is shown")
    if name and call.output.chosen() == "table":
        call.output.text("\n".join(_described(ledger.registry, name)))
    elif name:
        method = ledger.registry.method(name)
        about = {
            "method": method.name,
            "version": method.version,
            "title": method.title,
            "source": method.source,
            "formula": dedent(method.formula).strip(),
        }
        parameters = ", ".join(
            f"{key}={field.default}" for key, field in method.parameters.model_fields.items()
        )
        call.output.frame(
            pl.DataFrame([about | {"parameters": parameters, "event_types": ", ".join(method.reads)}])
        )
    elif types:
        call.output.frame(
            pl.DataFrame(
                [
                    {"type": each.name, "kind": each.kind, "description": each.description}
                    for each in ledger.registry.types.values()
                ]
            )
        )
    elif checks:
        columns = ("name", "severity", "provision", "title")
        call.output.frame(
            pl.DataFrame(
                [{key: getattr(each, key) for key in columns} for each in ledger.registry.checks.values()]
            )
        )
    else:
        call.output.frame(ledger.methods())


def _described(registry: "Registry", name: str) -> Iterator[str]:
    method = registry.method(name)
    yield from (
        f"{method.label}: {method.title}",
        f"Source: {method.source}",
        "",
        "Formula",
        *(_steps(method.recipe) if method.recipe else [indent(dedent(method.formula).strip(), "  ")]),
        "",
        "Parameters",
    )
    for key, field in method.parameters.model_fields.items():
        others = [
            choice
            for choice in get_args(field.annotation)
            if isinstance(choice, str) and choice != field.default
        ]
        yield f"  {key} = {'(not set)' if field.default is None else field.default}" + (
            f"  (or {', '.join(others)})" if others else ""
        )
        yield from [f"      {field.description}"] if field.description else []
    if method.recipe:
        yield from ("", "Quantities that a step can also use")
        for quantity, sentence in method.recipe.given().items():
            yield from (f"  {quantity}", _sentence(sentence))
    yield from ("", "Event types")
    yield from (f"  {type:24}{registry.types[type].description}" for type in method.reads)


def _steps(recipe: "Recipe") -> Iterator[str]:
    if recipe.period != "month":
        yield f"  Each period is a {recipe.period}."
    for step in recipe.steps.values():
        yield f"  {step!r}"
        yield _sentence(
            step.sentence, step.note and f"Note: '{step.note}'.", step.clause and f"({step.clause})"
        )


def _sentence(*parts: str | None) -> str:
    return fill(" ".join(filter(None, parts)), 80, initial_indent=" " * 6, subsequent_indent=" " * 6)


@command(plugin)
def new(call: Call, name: Annotated[str, typer.Argument(help="The rule's name, and its folder's.")]) -> None:
    """Write a small working package for a new rule."""
    from propledger.testing import new_plugin

    files = new_plugin(name)
    say("\n".join(f"Wrote {file}" for file in files))
    say(f"Test it:    propledger --plugin {files[0]} plugin test {name}\nInstall it: pip install ./{name}")


@command(plugin, name="test")
def check_rule(
    call: Call,
    name: Annotated[str, typer.Argument(metavar="NAME[@V]", help="The methodology.")],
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
