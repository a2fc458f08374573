"""Settings for a short-lived process that does nothing but one command. The library never touches these."""

import ctypes
import gc
import os
import sys

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3


def tune() -> None:
    # Importing the libraries makes many objects and no garbage: collecting during it is wasted time.
    gc.set_threshold(200_000)
    # No linear algebra is done, so its threads would only compete for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Each batch frees what the next one asks for. Handing that back to the system in between
    # costs a page fault for every page, which is a quarter of a large replay.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:10000")  # polars has its own allocator
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, size in {_M_TRIM_THRESHOLD: 2**29, _M_TOP_PAD: 2**26, _M_MMAP_THRESHOLD: 2**25}.items():
            mallopt(option, size)


def make_room_for_batches() -> None:
    """Call before polars loads. An index's batches already have a thread for each core, so as many again
    for polars would only take turns with them."""
    if "polars" not in sys.modules:
        os.environ.setdefault("POLARS_MAX_THREADS", str(max((os.cpu_count() or 1) // 2, 1)))
