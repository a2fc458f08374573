"""Independent replays, run here, on local processes or on a Dask cluster. Each worker opens the ledger
itself."""

import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from propledger.api.options import no_bearing
from propledger.core.errors import LedgerError
from propledger.core.notices import muted
from propledger.extension.registry import Registry
from propledger.store.database import MEMORY, Database
from propledger.store.history import History
from propledger.store.reader import DatabaseHistory
from propledger.store.remembering import RememberingHistory

Item = TypeVar("Item")
Result = TypeVar("Result")
Job = Callable[[History, Registry, Item], Result]


def run(
    job: Job[Item, Result],
    items: Sequence[Item],
    database: Database,
    registry: Registry,
    workers: int,
    scheduler: str | None,
) -> list[Result]:
    if database.location == MEMORY:
        report_unused(workers, scheduler, "no other process can open a ledger in memory")
    elif scheduler:
        report_unused(workers, None, "the cluster has its own workers")
    if database.location == MEMORY or (not scheduler and min(workers, len(items)) <= 1):
        history = DatabaseHistory(database.querying)
        history = RememberingHistory(history, history.head()) if len(items) > 1 else history
        return [job(history, registry, item) for item in items]
    location = str(database.path.resolve()) if database.path else database.location
    task = _Task(partial(_elsewhere, job, location, registry.files))
    if scheduler:
        return _on_dask(task, items, scheduler)
    return _on_processes(task, items, min(workers, len(items)))


def _on_processes(task: "_Task", items: Sequence[Any], workers: int) -> list[Any]:
    # A forked child would inherit polars' thread pool without its threads.
    spawn, others = multiprocessing.get_context("spawn"), set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, spawn, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        try:
            with _postponing_ctrl_c(), _holding_back_ctrl_c():
                futures = [pool.submit(task, item) for item in items]
            return [future.result() for future in futures]
        except BrokenExecutor:
            raise LedgerError(
                "a worker process died, perhaps for lack of memory. Use fewer --workers."
            ) from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


@contextmanager
def _postponing_ctrl_c() -> Iterator[None]:
    """A worker that we leave half started dies with a traceback. Blocking the signal does not prevent
    that, because one of polars' threads then takes it for us."""
    if threading.current_thread() is not threading.main_thread() or not signal.getsignal(signal.SIGINT):
        yield
        return
    pressed = []
    before = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
    if pressed:
        signal.raise_signal(signal.SIGINT)


@contextmanager
def _holding_back_ctrl_c() -> Iterator[None]:
    """Workers inherit this, so Ctrl-C reaches only us, even while they are still starting."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def report_unused(workers: int, scheduler: str | None, because: str) -> None:
    if workers > 1:
        no_bearing("workers", because)
    if scheduler:
        no_bearing("scheduler", because)


class _Task:
    """Dask logs a failed task's repr, and the ledger's URL may hold a password."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def __call__(self, item: Any) -> Any:
        return self._function(item)


def _elsewhere(job: Job[Item, Result], location: str, plugins: Sequence[Path], item: Item) -> Result:
    with muted():
        return job(DatabaseHistory(Database(location).querying), Registry(plugins), item)


def _on_dask(task: _Task, items: Sequence[Any], scheduler: str) -> list[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise LedgerError("--scheduler needs Dask. Install the 'dask' extra of propledger.") from None
    connect: Any = Client
    try:
        with connect(scheduler, timeout=10, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=60)
            return list(client.gather([client.submit(task, item, pure=False) for item in items]))
    except (OSError, ValueError) as error:
        raise LedgerError(
            f"cannot use the Dask cluster at {scheduler}: {error}. "
            "Check the address, and that it has workers."
        ) from None
