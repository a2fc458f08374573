"""Measures the corpus: changes one arithmetic operator in a copy of the built-in methods, and runs the tests.

Usage: python tests/released/mutate.py [--count 40] [--seed N] [--also tests/methods]
"""

import argparse
import ast
import os
import random
import resource
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).resolve().parent
FIGURES = HERE / "test_figures.py"
ROOT = HERE.parents[1]
PACKAGES = [Path("plugins/propledger_methods"), Path("ledger/propledger")]
SWAPS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
SWAPS |= dict.fromkeys([ast.FloorDiv, ast.Mod, ast.Pow], ast.Mult)
THRESHOLDS = ["LAUNCH_FACTOR", "GRACE_DAYS"]
PASS_MARK = 19 / 20
# A changed sign can turn a record of months into one of millennia.
SECONDS, BYTES = 90, 3 * 2**30


@dataclass(frozen=True)
class Mutant:
    file: Path
    line: int
    change: str
    source: str

    def __str__(self):
        return f"{self.file}:{self.line}: {self.change}"


def modules(package):
    for file in sorted((ROOT / package).rglob("*.py")):
        if "checks" not in file.relative_to(ROOT).parts:
            yield file.relative_to(ROOT), ast.parse(file.read_text("utf-8"))


def is_arithmetic(node):
    """Joining paths, text or lists uses the same operators."""
    if not isinstance(node, ast.BinOp | ast.AugAssign) or type(node.op) not in SWAPS:
        return False
    return not any(
        isinstance(each, ast.List | ast.Tuple | ast.JoinedStr) or isinstance(getattr(each, "value", 0), str)
        for each in ast.iter_child_nodes(node)
    )


def mutant(file, tree, node, field, value):
    before, original = ast.unparse(node), getattr(node, field)
    setattr(node, field, value)
    changed = Mutant(file, node.lineno, f"{before}  ->  {ast.unparse(node)}", ast.unparse(tree))
    setattr(node, field, original)
    return changed


def operator_mutants():
    for file, tree in modules(PACKAGES[0]):
        for node in filter(is_arithmetic, ast.walk(tree)):
            yield mutant(file, tree, node, "op", SWAPS[type(node.op)]())


def threshold_mutants():
    """Each threshold raised by one, wherever it is defined."""
    for file, tree in (each for package in PACKAGES for each in modules(package)):
        for node in tree.body:
            name = ast.unparse(node).partition(" ")[0].rstrip(":")
            if name in THRESHOLDS and isinstance(node.value, ast.Constant):
                yield mutant(file, tree, node, "value", ast.Constant(node.value.value + 1))


def tests_fail(copy, *selection):
    """The copy comes before the installed packages. A mutant that never ends has failed too."""
    path = os.pathsep.join(str(copy / package.parent) for package in PACKAGES)
    command = [sys.executable, "-m", "pytest", "-n0", "-x", "-pno:cacheprovider", "--tb=no"]
    try:
        code = subprocess.run(
            [*command, *selection],
            env=os.environ | {"PYTHONPATH": path},
            capture_output=True,
            timeout=SECONDS,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (BYTES, BYTES)),
        ).returncode
    except subprocess.TimeoutExpired:
        return True
    return code != 0


def is_caught(copy, mutant, also):
    """Tries the tables of the method that the file is named after first."""
    file, method = copy / mutant.file, mutant.file.stem
    has_tables = (HERE / f"corpus/figures.{method}.json.xz").exists()
    rounds = [[FIGURES, "-k", each] for each in ([method, f"not {method}"] if has_tables else [""])]
    original = file.read_bytes()
    file.write_text(mutant.source, "utf-8")
    caught = any(tests_fail(copy, *selection) for selection in [*rounds, *([path] for path in also)])
    file.write_bytes(original)
    print("caught  " if caught else "SURVIVED", mutant, flush=True)
    return caught


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--seed", type=int, default=random.randrange(10_000))
    parser.add_argument("--also", nargs="+", default=[], help="further tests to run on a survivor")
    options = parser.parse_args()
    possible, thresholds = list(operator_mutants()), list(threshold_mutants())
    chosen = random.Random(options.seed).sample(possible, min(options.count, len(possible)))
    if len(thresholds) < len(THRESHOLDS):
        sys.exit(f"One of {THRESHOLDS} is no longer a plain constant. Update THRESHOLDS.")
    with TemporaryDirectory() as folder:
        copy = Path(folder)
        for package in PACKAGES:
            shutil.copytree(ROOT / package, copy / package, ignore=shutil.ignore_patterns("__pycache__"))
        if any(tests_fail(copy, path) for path in [FIGURES, *options.also]):
            sys.exit("The tests fail with nothing changed. Mend them first.")
        pinned = [is_caught(copy, each, []) for each in thresholds]
        caught = sum(is_caught(copy, each, options.also) for each in chosen)
    print(f"Seed {options.seed}: caught {caught} of {len(chosen)}, drawn from {len(possible)} operators.")
    sys.exit(0 if all(pinned) and caught >= PASS_MARK * len(chosen) else 1)


if __name__ == "__main__":
    main()
