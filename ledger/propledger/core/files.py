"""Writing a file whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from propledger.core.errors import LedgerError


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` only once it is complete."""
    target = Path(path)
    behind_links = Path(os.path.realpath(target))
    draft = behind_links.with_name(f".{behind_links.name}.{os.getpid()}.part")
    try:
        if target.is_file():
            with target.open("rb") as existing:
                if existing.read(15) == b"SQLite format 3":
                    raise LedgerError(f"{target} is a database. Choose another name for the output.")
        elif target.exists() and not target.is_dir():
            yield target  # a pipe or a device cannot be replaced
            return
        draft.touch()
        if target.is_file():
            shutil.copymode(target, draft)
        yield draft
        draft.replace(behind_links)
    except OSError as error:
        raise LedgerError(f"cannot write {target}: {error.strerror or error}. Choose another path.") from None
    finally:
        if draft.is_file():
            draft.unlink()
