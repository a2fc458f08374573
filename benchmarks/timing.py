"""Timing whole processes, side by side."""

import statistics
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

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


def product(ledger: Path | str, *arguments: object) -> list[object]:
    return ["-m", "propledger_cli", "--ledger", ledger, *arguments]
