"""Rewrite the parts of the manual that come from the source. Usage: python docs/make_pages.py [--check]

A part lies between `<!-- generated: KIND ARGUMENT -->` and `<!-- end -->`.
"""

import ast
import inspect
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from pathlib import Path
from textwrap import dedent

import propledger.plugin
from propledger.extension.registry import Registry
from propledger.series.corrections import errata_table
from propledger.steps.recipe import Recipe

PART = re.compile(r"(<!-- generated: (\w+) ?(\S*) -->\n).*?(<!-- end -->)", re.S)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |\n" for line in lines
    )


def errata(_: str) -> str:
    return table(["Erratum", "Engine", "Methods", "What was wrong"], errata_table().rows())


def steps(method: str) -> str:
    rows = [
        (
            f"`{each.name}`",
            f"`{each.text}`",
            each.sentence + (f" Note: '{each.note}'." if each.note else ""),
            each.clause,
        )
        for each in recipe(method).steps.values()
    ]
    return table(["Step", "Formula", "Meaning", "Source"], rows)


def quantities(method: str) -> str:
    return table(
        ["Quantity", "Meaning"], ((f"`{name}`", text) for name, text in recipe(method).given().items())
    )


def recipe(method: str) -> Recipe:
    found = Registry().method(method).recipe
    assert found
    return found


def function(name: str) -> str:
    """The signature as the source writes it, and the docstring."""
    found = attrgetter(name)(propledger.plugin)
    (node,) = ast.parse(dedent(inspect.getsource(found))).body
    assert isinstance(node, ast.FunctionDef)
    assert node.returns
    arguments = ast.unparse(node.args).removeprefix("self").removeprefix(", ")
    return f"`{name}({arguments}) -> {ast.unparse(node.returns)}`\n\n{inspect.getdoc(found)}\n"


KINDS: dict[str, Callable[[str], str]] = {
    each.__name__: each for each in (errata, steps, quantities, function)
}


def regenerated(text: str) -> str:
    return PART.sub(lambda part: f"{part[1]}\n{KINDS[part[2]](part[3])}\n{part[4]}", text)


if __name__ == "__main__":
    pages = {page: page.read_text("utf-8") for page in Path(__file__).parent.rglob("*.md")}
    stale = {page: new for page, old in pages.items() if (new := regenerated(old)) != old}
    if stale and "--check" in sys.argv:
        sys.exit(f"Out of date: {', '.join(page.name for page in stale)}. Run: python docs/make_pages.py")
    for page, text in stale.items():
        page.write_text(text, "utf-8")
