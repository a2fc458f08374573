"""Time whole processes on the seeded universe, check that they agree, and print a Markdown table.

Usage: python benchmarks/run.py ASSETS... [--data FOLDER] [--repeat N] [--postgres URL]
"""

import argparse
import compileall
import io
import multiprocessing
import shutil
import statistics
import sys
from collections.abc import Sequence
from pathlib import Path

import polars as pl
from publications import ten_times_the_publications
from servers import on_postgresql
from timing import in_turns, product, ratio, timed, typical
from universe import AS_OF, FUND_TYPES, QUARTERS, UNIT_TYPES, universe

from propledger import Ledger

HERE = Path(__file__).parent
COLUMNS = ["entity", "date", "type", "amount", "currency", "period_start", "known_at"]
CORRECTIONS = 2_000
SMALL = 8_000  # assets, up to which the slower comparisons are run
QUARTER = "2020-Q1"
CAP = 3  # times the average weight


def prepare(assets: int, folder: Path) -> None:
    """The input files, and the ledgers whose import is not timed."""
    everything = universe(assets, QUARTERS + 1)
    events = everything.filter(pl.col("quarter") <= QUARTERS)
    everything.filter(pl.col("quarter") > QUARTERS).select(COLUMNS).write_csv(folder / "next.csv")
    events.select(COLUMNS).write_parquet(folder / "events.parquet")
    for name, types in {"assets": {}, "funds": FUND_TYPES, "units": UNIT_TYPES}.items():
        events.select(COLUMNS).with_columns(pl.col("type").replace(types)).write_csv(folder / f"{name}.csv")
    for name in ("funds", "units"):
        Ledger(folder / f"{name}.db").import_files(folder / f"{name}.csv")
    events = events.with_row_index()
    singles = events.filter("restatement").sample(min(CORRECTIONS, events["restatement"].sum()), seed=1)
    in_bulk, ledger = events.join(singles, on="index", how="anti"), Ledger(folder / "pieces.db")
    for quarter in range(1, QUARTERS + 1):
        # Each quarter's file also corrects the quarter before last.
        arrives = (pl.col("quarter") + 2 * pl.col("restatement")).clip(1, QUARTERS)
        ledger.import_files(
            in_bulk.filter(arrives == quarter).select(COLUMNS),
            restate=True,
            append=True,
            reason="quarterly file",
        )
    for row in singles.select(COLUMNS).iter_rows(named=True):
        ledger.record(**row, restate=True, reason="correction")


def check_agreement(outputs: dict[str, bytes]) -> None:
    first, *others = (pl.read_csv(io.BytesIO(output)) for output in outputs.values())
    for name, other in zip(list(outputs)[1:], others, strict=True):
        same_periods = first.height and first["period_end"].equals(other["period_end"])
        if not same_periods or not ((first["total_return"] - other["total_return"]).abs() <= 1e-12).all(
            ignore_nulls=False
        ):
            sys.exit(f"{name} disagrees with propledger")


def build(assets: int, folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    builder = multiprocessing.get_context("spawn").Process(target=prepare, args=(assets, folder))
    builder.start()
    builder.join()
    if builder.exitcode:
        sys.exit("could not build the universe")


def imports(assets: int, folder: Path, repeat: int) -> dict[str, str]:
    events = pl.scan_parquet(folder / "events.parquet").select(pl.len()).collect().item()
    file, results = folder / "assets.csv", {}
    runs = [timed(product(folder / "assets.db", "import", file))]
    if assets <= SMALL:  # the bare reader holds the whole file in memory
        runs, bare = [], []
        for number in range(repeat):
            runs.append(timed(product(folder / f"full-{number}.db", "import", file)))
            bare.append(timed([HERE / "bare_import.py", folder / f"bare-{number}.db", file]))
        results["The same, over an import with no dialect detection"] = ratio(runs, bare)
    rate = events / statistics.median(run.seconds for run in runs)
    return {
        "Events": f"{events:,}",
        "`import` of one CSV": f"{typical(runs)}, {rate:,.0f} events/s",
    } | results


def indexes(assets: int, folder: Path, repeat: int) -> dict[str, str]:
    def index(ledger: str, method: str) -> list[object]:
        return product(
            folder / f"{ledger}.db",
            "index",
            "--method",
            method,
            "--as-of",
            AS_OF.isoformat(),
            "--format",
            "csv",
        )

    same = {
        "`index --method inrev`": index("assets", "inrev"),
        "The same, in pieces": index("pieces", "inrev"),
    }
    for name in ("pandas", "DuckDB"):
        same[name] = [HERE / f"with_{name.lower()}.py", folder / "events.parquet", AS_OF.isoformat()]
    ledgers = {"ipd": "assets", "dietz": "funds", "unitized": "units"}
    others = {f"`index --method {method}`": index(ledger, method) for method, ledger in ledgers.items()}
    capped = "`index --method inrev --apply cap`"
    others = {capped: [*index("assets", "inrev"), "--apply", f"cap max_weight={CAP / assets}"]} | others
    quarter = {
        "`index` of one quarter": [*index("assets", "inrev"), "--from", QUARTER, "--to", QUARTER],
        "`explain` of the index's quarter": product(
            folder / "assets.db", "explain", "--method", "inrev", "--period", QUARTER
        ),
    }
    runs = in_turns(same | quarter | others, repeat)
    check_agreement({name: runs[name][0].output for name in same})
    window, whole = (pl.read_csv(runs[name][0].output) for name in (next(iter(quarter)), next(iter(same))))
    figures = window.drop("index_level")
    if window.height != 3 or not figures.equals(whole.join(window, "period_end", "semi").drop("index_level")):
        sys.exit("one quarter's index disagrees with the whole")
    ours, in_pieces, pandas, duckdb = (runs[name] for name in same)
    if len({run.output for run in [*ours, *in_pieces]}) > 1:
        sys.exit("propledger gave different bytes for the same events")
    return {name: typical(each) for name, each in runs.items()} | {
        "`inrev` over pandas": ratio(ours, pandas),
        "`inrev` in pieces over pandas": ratio(in_pieces, pandas),
        "`inrev` over DuckDB": ratio(ours, duckdb),
        **{f"{name}, over DuckDB's whole index": ratio(runs[name], duckdb) for name in quarter},
        "Capped over plain": ratio(runs[capped], ours),
    }


def small_jobs(folder: Path, repeat: int) -> dict[str, str]:
    large, quarter = folder / "pieces.db", ["--method", "inrev", "--period", QUARTER]
    queries = {
        "`returns` of one entity": product(large, "returns", "--method", "inrev", "--entity", "A000123"),
        "`explain` of one entity's quarter": product(large, "explain", *quarter, "--entity", "A000123"),
        "`--help`": ["-m", "propledger_cli", "--help"],
    }
    runs = in_turns(queries, repeat)
    for name, ledger in (("an empty", folder / "empty.db"), ("the full", large)):
        runs[f"`import` of one quarter into {name} ledger"] = [
            timed(product(ledger, "import", folder / "next.csv"))
        ]
    return {name: typical(each) for name, each in runs.items()}


def measure(assets: int, folder: Path, repeat: int, server: str | None) -> dict[str, str]:
    build(assets, folder)
    results = imports(assets, folder, repeat) | indexes(assets, folder, repeat) | small_jobs(folder, repeat)
    return results | (on_postgresql(server, folder, repeat) if server and assets <= SMALL else {})


def show(headings: Sequence[str], columns: Sequence[dict[str, str]]) -> None:
    print(f"| | {' | '.join(headings)} |\n|---|{'---|' * len(columns)}")
    for name in {name: None for column in columns for name in column}:
        print(f"| {name} | " + " | ".join(column.get(name, "") for column in columns) + " |")
    print(flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("assets", nargs="+", type=int)
    parser.add_argument("--data", type=Path, default=HERE / "data")
    parser.add_argument("--repeat", type=int, default=5)
    parser.add_argument("--postgres", metavar="URL", help="a role that may create databases")
    options = parser.parse_args()
    for package in ("ledger", "plugins", "cli"):  # as pip does for pandas, but not for an editable install
        compileall.compile_dir(HERE.parent / package, quiet=1)
    columns = [
        measure(assets, options.data / f"universe-{assets}", options.repeat, options.postgres)
        for assets in options.assets
    ]
    show([f"{assets:,} assets" for assets in options.assets], columns)
    show(*ten_times_the_publications(options.data / "publications", options.repeat))


if __name__ == "__main__":
    main()
