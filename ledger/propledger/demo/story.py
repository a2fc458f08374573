"""Publish, correct, splice and reproduce, on the synthetic universe."""

from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from propledger.api import Ledger
from propledger.core.errors import LedgerError
from propledger.core.notices import muted
from propledger.demo import universe
from propledger.returns.query import Query

AUTHOR = "demo"
SERIES = "europe"
_TITLE = "Synthetic European property index"
_FIRST, _CORRECTED, _SPLICE, _LAST = 24, 25, 29, 31  # quarters
_DEFINITION = {
    "name": SERIES,
    "title": _TITLE,
    "history": "frozen",
    "frequency": "quarter",
    "currency": "EUR",
    "min_coverage": 0.9,
}


def run_demo(folder: str | Path = ".", say: Callable[[str], None] = print) -> Ledger:
    """Write demo.db and demo.html into `folder`, replacing only an earlier demo's."""
    path, page = Path(folder, "demo.db"), Path(folder, "demo.html")
    _clear(path, page)
    ledger = Ledger(path, author=AUTHOR)
    with muted():
        _tell(ledger, page, say)
    return ledger


def _show_a_rule_and_a_measure(ledger: Ledger, say: Callable[[str], None]) -> None:
    year = Query.of("inrev", currency="EUR", frequency="year", start="2021", to="2021")
    plain = ledger.index(year, measures="income_growth").row(0, named=True)
    capped = ledger.index(year, apply="cap by=country max_weight=0.25")["total_return"][0]
    say(
        f"6. Rules      With each country capped at 25%, 2021 returns {capped:.2%} in place of "
        f"{plain['total_return']:.2%}.\n"
        f"              Beside the return: standing assets' income grew by {plain['income_growth']:.2%}."
    )


def _clear(path: Path, page: Path) -> None:
    try:
        ours = not path.exists() or set(Ledger(path).log()["author"]) <= {AUTHOR}
    except LedgerError:
        ours = False
    if not ours or (page.exists() and f"<title>{_TITLE}<".encode() not in page.read_bytes()[:1000]):
        raise LedgerError(
            f"{page if ours else path} holds something that the demo did not write. "
            "Move it, or run the demo in another folder."
        )
    for suffix in ("", "-wal", "-shm"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def _tell(ledger: Ledger, page: Path, say: Callable[[str], None]) -> None:
    market = universe.Universe()
    ledger.import_files(market.events)
    ledger.import_files(
        pl.DataFrame(market.attributes, infer_schema_length=None),
        entities=True,
        known_at=universe.quarter(0)[1],
    )
    say(
        f"demo.db: {universe.ASSETS} SYNTHETIC properties in four currencies, {len(market.rows):,} "
        "events, 2015 to 2022.\n"
    )

    def publish(*numbers: int) -> pl.DataFrame:
        ends = [universe.quarter(number)[1] for number in numbers]
        return [ledger.publish(SERIES, end, as_of=end + timedelta(45)) for end in ends][-1].figures

    ledger.define(_DEFINITION | {"segment": [{"method": "ipd"}]}, known_at="2021-01-01")
    start, end = universe.quarter(_CORRECTED)
    published = publish(_FIRST, _CORRECTED)["total_return"][0]
    say(
        f"1. Publish    On {end + timedelta(45)} the frozen series '{SERIES}' gives "
        f"{published:.2%} for 2021-Q1."
    )

    values = ledger.events(
        type="valuation", start=end, to=end, where={"country": "Germany", "fund": "Boreal"}
    )
    asset, wrong = values.sort(pl.col("amount").cast(pl.Float64)).select("entity", "amount").row(-1)
    right, reason = round(float(wrong) * 0.92, -2), "valuer overstated the floor area"
    ledger.record(
        asset, "valuation", end, right, currency="EUR", known_at="2021-09-06", restate=True, reason=reason
    )
    say(
        f"2. Correct    On 2021-09-06 {asset} is restated for {end}, from "
        f"{float(wrong):,.0f} to {right:,.0f}."
    )

    publish(*range(_CORRECTED + 1, _SPLICE))
    splice: date = universe.quarter(_SPLICE)[0]
    ledger.define(
        _DEFINITION | {"segment": [{"method": "ipd"}, {"from": splice, "method": "inrev"}]},
        known_at="2022-03-01",
        reason="method review",
    )
    publish(*range(_SPLICE, _LAST + 1))
    today = ledger.series(SERIES, unfrozen=True).filter(period_end=end)["total_return"][0]
    say(f"3. Part ways  Frozen, 2021-Q1 stays {published:.2%}. Unfrozen, it is now {today:.2%}, because of:")
    changes = ledger.diff(SERIES, since="2021-05-31", unfrozen=True, start=start, to=end)
    for entity, points in changes.filter(level="entity").select("entity", "change_bp").head(3).rows():
        event, why = changes.filter(level="event", entity=entity).select("event", "reason").row(0)
        say(
            f"                {points:+6.2f} bp  {entity}: "
            f"{event.partition(':')[0]} ({why or 'arrived after publication'})"
        )

    say(f"4. Splice     From {splice} the method changes. The level chains through, and nothing is restated:")
    for row in (
        ledger.series(SERIES)
        .filter(pl.col("period_end") >= universe.quarter(_SPLICE - 1)[1])
        .iter_rows(named=True)
    ):
        say(
            f"                {row['period_end']}  {row['total_return']:6.2%}  {row['index_level']:.2f}  "
            f"{row['method']:8} {row['status']}"
        )
    (result,) = ledger.reproduce(SERIES, as_of="2021-05-31")
    say(
        f"5. Reproduce  From the events as known in May 2021: {result.figures['total_return'][-1]:.2%}. "
        f"{result}"
    )
    _show_a_rule_and_a_measure(ledger, say)
    ledger.report(SERIES, page, portfolio={"fund": "Boreal"}, by=["sector"], bridge=universe.FUND)
    say(f"7. Report     Open {page}.\n\nTry:")
    for command in (
        f"reproduce {SERIES} --as-of 2021-05-31",
        f"diff {SERIES} --since 2021-05-31 --unfrozen --from 2021-Q1",
        "index --method inrev --currency EUR --by sector --frequency year",
    ):
        say(f"  propledger --ledger demo.db {command}")
