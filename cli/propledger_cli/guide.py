"""What --help says: the commands by job, each with an example."""

from typing import Any

from typer.core import TyperGroup

from propledger_cli.repeats import report_repeats

EXAMPLES = {
    "Record": {
        "import": "import valuations.xlsx --dry-run",
        "record": "record Aurora nav 2024-03-31 125000000 --currency EUR",
        "retract": 'retract Aurora nav 2024-03-31 --reason "sent in error"',
        "exclude": 'exclude Aurora 2024-Q1 --reason "under review"',
        "undo": 'undo 12 --reason "the wrong file"',
        "rename": 'rename "Riverside Depto" "Riverside Depot" --reason typo',
        "template": "template contributors.xlsx",
    },
    "Calculate": {
        "returns": "returns --method dietz --frequency year",
        "index": "index --method ipd --currency EUR --by sector",
        "ranks": "ranks --method dietz --frequency year",
        "trailing": "trailing europe",
        "irr": "irr --entity Aurora",
        "activity": "activity --method ipd --currency EUR",
        "attribution": "attribution --method ipd --currency EUR --portfolio fund=Boreal --by sector",
        "bridge": "bridge Aurora --frequency year",
        "balance-sheet": "balance-sheet Aurora",
        "review": "review Aurora --from 2021",
        "values": "values --method ipd --currency EUR --by country",
    },
    "Publish": {
        "define": "define europe.toml",
        "status": "status europe --period 2022-Q4",
        "publish": "publish europe --through 2022-Q4 --dry-run",
        "approve": "approve europe --dry-run",
        "release": "release europe --output europe.xlsx",
        "series": "series europe --from 2021",
        "publications": "publications europe",
        "report": "report europe --output europe.html",
        "reproduce": "reproduce europe --as-of 2021-05-31",
        "errata": "errata europe",
    },
    "Investigate": {
        "check": "check europe",
        "explain": "explain europe --period 2021-Q1",
        "diff": "diff europe --since 2021-05-31 --unfrozen",
        "compare": "compare --method ipd --against inrev --currency EUR",
        "impact": "impact europe proposed.toml --output impact.html",
        "revisions": "revisions europe --drift",
        "vintages": "vintages --method dietz --as-of 2021-06-30 --as-of 2022-06-30",
        "events": "events --entity Aurora --type nav",
        "entities": "entities --where sector=retail",
    },
    "Extend": {
        "methods": "methods ipd",
        "plugin new": "plugin new house",
        "plugin test": "plugin test ipd",
        "plugin restore": "plugin restore house@1 restored",
    },
    "Administer": {
        "demo": "demo",
        "log": "log",
        "verify": "verify",
        "copy": "copy backup.db",
        "export": "export --publication europe --output europe.evidence",
    },
}
EXAMPLE_OF = {name: f"propledger {line}" for job in EXAMPLES.values() for name, line in job.items()}


def commands(group: Any, prefix: str = "") -> dict[str, Any]:
    """Every command by its full name, such as `plugin test`."""
    found: dict[str, Any] = {}
    for name, each in group.commands.items():
        found |= commands(each, f"{prefix}{name} ") if hasattr(each, "commands") else {prefix + name: each}
    return found


class ByJob(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        for name, command in commands(self).items():
            if name in EXAMPLE_OF:
                command.epilog = f"\b\nExample:\n  {EXAMPLE_OF[name]}"  # \b keeps it on one line

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not ctx.resilient_parsing:
            report_repeats(self, args)
        return super().parse_args(ctx, args)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        summaries = {name: summary(each) for name, each in commands(self).items() if not each.hidden}
        widest = max(map(len, summaries))
        for job, names in {
            **EXAMPLES,
            "Other": [name for name in summaries if name not in EXAMPLE_OF],
        }.items():
            if names:
                with formatter.section(job):
                    formatter.write_dl([(name.ljust(widest), summaries[name]) for name in names])


def summary(command: Any) -> str:
    """The first sentence of its help."""
    return " ".join(command.help.split()).partition(". ")[0].removesuffix(".") + "."
