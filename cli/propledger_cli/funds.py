"""Commands that show one fund as a report on its portfolio would."""

from typing import Annotated

import typer

from propledger_cli import options
from propledger_cli.analysis import Benchmark
from propledger_cli.options import QUERY, Call, command, lists

app = typer.Typer()

Fund = Annotated[str, typer.Argument(help="The fund, as its assets' `fund` attribute names it.")]


@command(app, options.parameters, options.dates, options.periods, *QUERY, name="balance-sheet")
def balance_sheet(call: Call, fund: Fund) -> None:
    """Show a fund's assets and liabilities, down to its NAV."""
    call.output.frame(call.ledger.balance_sheet(fund, **call.options), minor=["entity"])


@command(app, options.parameters, options.dates, options.periods, *QUERY)
def review(
    call: Call,
    fund: Fund,
    fund_method: Annotated[
        str, typer.Option(metavar="NAME[@V]", help="The method of the top-down return.")
    ] = "gips",
    benchmark: Benchmark = None,
) -> None:
    """Show a fund's yearly returns, top-down and bottom-up. Includes the impact of debt, and a benchmark."""
    market = lists(benchmark, "--benchmark")
    call.output.frame(call.ledger.review(fund, fund_method=fund_method, benchmark=market, **call.options))
