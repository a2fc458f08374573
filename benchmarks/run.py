"""Time whole processes on the seeded universe, check that they agree, and print a Markdown table.

Usage: python benchmarks/run.py ASSETS... [--data FOLDER] [--repeat N]
"""

import argparse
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

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.peak_bytes / 1e9:.2f} GB"


def timed(arguments: Sequence[object], repeat: int = 1) -> Timing:
    """The median time and the largest peak."""
    runs = []
    for _ in range(repeat):
        done = subprocess.run(
            [sys.executable, "-c", TIMER, sys.executable, *map(str, arguments)], capture_output=True
        )
        if done.returncode:
            sys.exit(done.stderr.decode())
        seconds, peak = done.stderr.split()[-2:]
        runs.append(Timing(float(seconds), int(peak), done.stdout))
    return Timing(
        statistics.median(run.seconds for run in runs), max(run.peak_bytes for run in runs), runs[0].output
    )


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


def check_agreement(timings: dict[str, Timing]) -> None:
    first, *others = (pl.read_csv(io.BytesIO(timing.output)) for timing in timings.values())
    for name, other in zip(list(timings)[1:], others, strict=True):
        gaps = (
            (first["total_return"] - other["total_return"]).abs()
            if first["period_end"].equals(other["period_end"])
            else None
        )
        if gaps is None or gaps.null_count() or not first.height or (gaps > 1e-12).any():
            sys.exit(f"{name} disagrees with propledger")


def detection_cost(folder: Path, repeat: int) -> float:
    ratios, file = [], folder / "assets.csv"
    for number in range(repeat):
        full = timed(product(folder / f"full-{number}.db", "import", file))
        ratios.append(
            full.seconds / timed([HERE / "bare_import.py", folder / f"bare-{number}.db", file]).seconds
        )
    return statistics.median(ratios)


def measure(assets: int, folder: Path, repeat: int) -> dict[str, str]:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    builder = multiprocessing.get_context("spawn").Process(target=prepare, args=(assets, folder))
    builder.start()
    builder.join()
    if builder.exitcode:
        sys.exit("could not build the universe")
    events = pl.scan_parquet(folder / "events.parquet").select(pl.len()).collect().item()
    imports = {
        name: timed(product(folder / f"{name}.db", "import", folder / f"{name}.csv"))
        for name in ("assets", "funds", "units")
    }

    def index(ledger: str, method: str) -> Timing:
        return timed(
            product(
                folder / f"{ledger}.db",
                "index",
                "--method",
                method,
                "--as-of",
                AS_OF.isoformat(),
                "--format",
                "csv",
            ),
            repeat,
        )

    same = {
        "`index --method inrev`": index("assets", "inrev"),
        "the same, from 80 imports and 2,000 corrections": index("pieces", "inrev"),
    }
    for name in ("pandas", "DuckDB"):
        same[name] = timed(
            [HERE / f"with_{name.lower()}.py", folder / "events.parquet", AS_OF.isoformat()], repeat
        )
    check_agreement(same)
    ours, in_pieces, pandas, _ = same.values()
    if ours.output != in_pieces.output:
        sys.exit("the two ledgers gave different bytes")
    results = {"Events": f"{events:,}", **{name: str(timing) for name, timing in same.items()}}
    results["`inrev` over pandas: one import, in pieces"] = (
        f"{ours.seconds / pandas.seconds:.2f}, {in_pieces.seconds / pandas.seconds:.2f}"
    )
    for ledger, method in (("assets", "ipd"), ("funds", "dietz"), ("units", "unitized")):
        results[f"`index --method {method}`"] = str(index(ledger, method))
    results["`import` of one CSV"] = (
        f"{imports['assets']}, {events / imports['assets'].seconds:,.0f} events/s"
    )
    if events < 2_000_000:  # the bare reader holds the whole file in memory
        results["`import`, over the same with no dialect detection"] = f"{detection_cost(folder, repeat):.2f}"
    large, quarter = folder / "pieces.db", ["--method", "inrev", "--period", "2020-Q1"]
    queries = {
        "`returns` of one entity": product(large, "returns", "--method", "inrev", "--entity", "A000123"),
        "`explain` of one entity's quarter": product(large, "explain", *quarter, "--entity", "A000123"),
        "`explain` of the index's quarter": product(large, "explain", *quarter),
        "`--help`": ["-m", "propledger_cli", "--help"],
    }
    results |= {name: str(timed(arguments, repeat)) for name, arguments in queries.items()}
    for name, ledger in (("an empty", folder / "empty.db"), ("the full", large)):
        results[f"`import` of one quarter into {name} ledger"] = str(
            timed(product(ledger, "import", folder / "next.csv"))
        )
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("assets", nargs="+", type=int)
    parser.add_argument("--data", type=Path, default=HERE / "data")
    parser.add_argument("--repeat", type=int, default=5)
    options = parser.parse_args()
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
