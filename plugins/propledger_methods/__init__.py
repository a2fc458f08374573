"""The built-in methodologies and checks, written on `propledger.plugin` alone."""

from pathlib import Path

EXAMPLES = Path(__file__).parent / "examples"
