"""Data goes to standard output or a file, and everything else to standard error."""

import codecs
import io
import os
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, Literal, TextIO

from propledger.core.errors import LedgerError

if TYPE_CHECKING:
    import polars as pl

    from propledger.output.files import FileFormat

Format = Literal["table", "csv", "excel-csv", "json", "xlsx", "parquet"]
_BY_SUFFIX: dict[str, Format] = {".csv": "csv", ".json": "json", ".xlsx": "xlsx", ".parquet": "parquet"}


def use_utf8_when_redirected() -> None:
    """Windows would write files and pipes in its code page, which lacks most letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors=stream.errors)


def width_of(stream: TextIO) -> int | None:
    """None for anything but a terminal."""
    if not stream.isatty():
        return None
    if (columns := os.environ.get("COLUMNS", "")).isdecimal() and int(columns):
        return int(columns)
    try:
        return os.get_terminal_size(stream.fileno()).columns or 80
    except (OSError, ValueError):
        return 80


def wrapped(line: str, width: int, indent: str = "  ") -> list[str]:
    """Broken only between words. Further lines start `indent` to the right of the first."""
    hanging = " " * (len(line) - len(line.lstrip())) + indent
    lines = textwrap.wrap(
        line, width, subsequent_indent=hanging, break_long_words=False, break_on_hyphens=False
    )
    return lines if len(line) > width and lines else [line]


def say(message: object, stream: TextIO | None = None, *, wrap: bool = True) -> None:
    from propledger.core.text import printable

    stream, text = stream or sys.stderr, printable(str(message))
    if wrap and (width := width_of(stream)):
        text = "\n".join(part for line in text.split("\n") for part in wrapped(line, width))
    encoding = stream.encoding or "utf-8"
    with _until_closed(stream):
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def no_bearing(option: str, because: str) -> None:
    say(f"note: {option} has no bearing here: {because}.")


@contextmanager
def _until_closed(stream: TextIO) -> Iterator[None]:
    """A reader such as `head` may stop early. The command still finishes, with its own exit code."""
    try:
        yield
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@dataclass(frozen=True)
class Output:
    format: Format | None = None
    path: Path | None = None
    full: bool = False

    def chosen(self, default: Format = "table") -> Format:
        return self.format or _BY_SUFFIX.get(self.path.suffix.lower() if self.path else "", default)

    @property
    def everything(self) -> bool:
        """Whether a table shows all its rows."""
        return self.full or self.path is not None

    def report_unused(self, because: str, *, writes: bool = False) -> None:
        """For a command that has no table to show. It may still be one that `writes` to --output."""
        for option, value in {
            "--format": self.format,
            "--output": not writes and self.path,
            "--full": self.full,
        }.items():
            if value:
                no_bearing(option, because)

    def frame(
        self,
        frame: "pl.DataFrame",
        *,
        default: Format = "table",
        minor: Sequence[str] = (),
        ranked: bool = False,
    ) -> None:
        """A table has the `minor` columns last, and gives them up first. One that is `ranked` shows its
        head rather than both ends."""
        from propledger.core.files import replacing
        from propledger_cli.tables import ROWS, table

        format = self.chosen(default)
        if self.full and format != "table":
            no_bearing("--full", f"{format} always has every row and column")
        if format == "table":
            self._report_misleading_name()
            self.text(
                table(
                    frame,
                    minor=() if self.full else minor,
                    everything=self.everything,
                    ranked=ranked,
                    width=None if self.everything else width_of(sys.stdout),
                ),
                wrap=False,
            )
            if frame.height > ROWS and not self.everything:
                say(
                    f"{frame.height:,} rows in all. "
                    "Add --full or --format csv to see them, or narrow the query."
                )
        elif self.path:
            with replacing(self.path) as draft, draft.open("wb") as stream:
                _write(frame, stream, format)
        elif format in ("xlsx", "parquet") and sys.stdout.isatty():
            raise LedgerError(f"{format} is not for the screen. Add --output FILE.{format}.")
        else:
            with _until_closed(sys.stdout):
                _write(frame, sys.stdout.buffer, format)
                sys.stdout.buffer.flush()

    def _report_misleading_name(self) -> None:
        if self.path and not self.format and self.path.suffix.lower() not in ("", ".txt"):
            say(
                f"note: {self.path} gets a table in plain text. "
                f"For another format, end its name with one of {', '.join(_BY_SUFFIX)}."
            )

    def text(self, text: str, *, wrap: bool = True) -> None:
        from propledger.core.files import replacing

        if self.path:
            with replacing(self.path) as draft:
                draft.write_text(text + "\n", encoding="utf-8")
        elif text:
            say(text, sys.stdout, wrap=wrap and not text.startswith("{"))  # JSON stays as it is


def _write(frame: "pl.DataFrame", stream: IO[bytes], format: "FileFormat | Literal['excel-csv']") -> None:
    from propledger.output.files import write_table

    if format == "excel-csv":  # without the mark, Excel reads a CSV in the code page of Windows
        stream.write(codecs.BOM_UTF8)
    write_table(frame, stream, "csv" if format == "excel-csv" else format)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int | None], None]]:
    """Appears on a terminal once an import has proved long."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    columns = "{task.description}", BarColumn(), "{task.completed:,.0f} events", TimeElapsedColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("", total=None)

    def advance(stage: str, done: int, total: int | None) -> None:
        if done >= 50_000 and sys.stderr.isatty():
            bar.start()
        bar.update(task, description=stage, completed=done, total=total)

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
