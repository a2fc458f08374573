"""Time whole processes on the seeded universe, check that they agree, and print a Markdown table.

Usage: python benchmarks/run.py ASSETS... [--data FOLDER] [--repeat N]
"""

import argparse
import compileall
import io
import multiprocessing
import shutil
import statistics
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from universe import AS_OF, FUND_TYPES, QUARTERS, UNIT_TYPES, universe

from propledger import Ledger

HERE = Path(__file__).parent
COLUMNS = ["entity", "date", "type", "amount", "currency", "period_start", "known_at"]
CORRECTIONS = 2_000
CAP = 3  # times the average weight
# A child starts with its parent's peak memory, so a small process stands between us and what we time.
TIMER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss * 1024, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Timing:
    seconds: float
    peak_bytes: int
    output: bytes


def timed(arguments: Sequence[object]) -> Timing:
    done = subprocess.run(
        [sys.executable, "-c", TIMER, sys.executable, *map(str, arguments)], capture_output=True
    )
    if done.returncode:
        sys.exit(done.stderr.decode())
    seconds, peak = done.stderr.split()[-2:]
    return Timing(float(seconds), int(peak), done.stdout)


def in_turns(commands: dict[str, list[object]], repeat: int) -> dict[str, list[Timing]]:
    """A machine's speed drifts, so the commands take turns and are compared within each round."""
    rounds = [{name: timed(arguments) for name, arguments in commands.items()} for _ in range(repeat)]
    return {name: [each[name] for each in rounds] for name in commands}


def typical(runs: Sequence[Timing]) -> str:
    """The median time and the largest peak."""
    seconds, peak = statistics.median(run.seconds for run in runs), max(run.peak_bytes for run in runs)
    return f"{seconds:.2f} s, {peak / 1e9:.2f} GB"


def ratio(runs: Sequence[Timing], others: Sequence[Timing]) -> str:
    """The median of the rounds' ratios, and their range."""
    ratios = [run.seconds / other.seconds for run, other in zip(runs, others, strict=True)]
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def product(ledger: Path, *arguments: object) -> list[object]:
    return ["-m", "propledger_cli", "--ledger", ledger, *arguments]


def prepare(assets: int, folder: Path) -> None:
    """The input files, and the ledger that arrives in pieces."""
    everything = universe(assets, QUARTERS + 1)
    events = everything.filter(pl.col("quarter") <= QUARTERS)
    everything.filter(pl.col("quarter") > QUARTERS).select(COLUMNS).write_csv(folder / "next.csv")
    events.select(COLUMNS).write_parquet(folder / "events.parquet")
    for name, types in {"assets": {}, "funds": FUND_TYPES, "units": UNIT_TYPES}.items():
        events.select(COLUMNS).with_columns(pl.col("type").replace(types)).write_csv(folder / f"{name}.csv")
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


def imports(folder: Path, repeat: int) -> dict[str, str]:
    events = pl.scan_parquet(folder / "events.parquet").select(pl.len()).collect().item()
    runs = [
        timed(product(folder / f"{name}.db", "import", folder / f"{name}.csv"))
        for name in ("assets", "funds", "units")
    ]
    rate = events / statistics.median(run.seconds for run in runs)
    results = {"Events": f"{events:,}", "`import` of one CSV": f"{typical(runs)}, {rate:,.0f} events/s"}
    if events < 2_000_000:  # the bare reader holds the whole file in memory
        full, bare, file = [], [], folder / "assets.csv"
        for number in range(repeat):
            full.append(timed(product(folder / f"full-{number}.db", "import", file)))
            bare.append(timed([HERE / "bare_import.py", folder / f"bare-{number}.db", file]))
        results["The same, over an import with no dialect detection"] = ratio(full, bare)
    return results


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
    runs = in_turns(same | others, repeat)
    check_agreement({name: runs[name][0].output for name in same})
    ours, in_pieces, pandas, _ = (runs[name] for name in same)
    if len({run.output for run in [*ours, *in_pieces]}) > 1:
        sys.exit("propledger gave different bytes for the same events")
    return {name: typical(each) for name, each in runs.items()} | {
        "`inrev` over pandas": ratio(ours, pandas),
        "`inrev` in pieces over pandas": ratio(in_pieces, pandas),
        "Capped over plain": ratio(runs[capped], ours),
    }


def small_jobs(folder: Path, repeat: int) -> dict[str, str]:
    large, quarter = folder / "pieces.db", ["--method", "inrev", "--period", "2020-Q1"]
    queries = {
        "`returns` of one entity": product(large, "returns", "--method", "inrev", "--entity", "A000123"),
        "`explain` of one entity's quarter": product(large, "explain", *quarter, "--entity", "A000123"),
        "`explain` of the index's quarter": product(large, "explain", *quarter),
        "`--help`": ["-m", "propledger_cli", "--help"],
    }
    runs = in_turns(queries, repeat)
    for name, ledger in (("an empty", folder / "empty.db"), ("the full", large)):
        runs[f"`import` of one quarter into {name} ledger"] = [
            timed(product(ledger, "import", folder / "next.csv"))
        ]
    return {name: typical(each) for name, each in runs.items()}


def measure(assets: int, folder: Path, repeat: int) -> dict[str, str]:
    build(assets, folder)
    return imports(folder, repeat) | indexes(assets, folder, repeat) | small_jobs(folder, repeat)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("assets", nargs="+", type=int)
    parser.add_argument("--data", type=Path, default=HERE / "data")
    parser.add_argument("--repeat", type=int, default=5)
    options = parser.parse_args()
    for package in ("ledger", "plugins", "cli"):  # as pip does for pandas, but not for an editable install
        compileall.compile_dir(HERE.parent / package, quiet=1)
    columns = [
        measure(assets, options.data / f"universe-{assets}", options.repeat) for assets in options.assets
    ]
    print(
        "| | "
        + " | ".join(f"{assets:,} assets" for assets in options.assets)
        + " |\n|---|"
        + "---|" * len(columns)
    )
    for name in columns[0]:
        print(f"| {name} | " + " | ".join(column.get(name, "") for column in columns) + " |")


if __name__ == "__main__":
    main()
