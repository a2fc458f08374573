"""Settings for a short-lived process that does nothing but one command. The library never touches these."""

import ctypes
import gc
import mmap
import os
import sys

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -2, -3, -4, -8
_MADV_HUGEPAGE, _HEAP_BYTES = 14, 2**29
_POLARS_ALLOCATOR, _POLARS_MEMORY = "_RJEM_MALLOC_CONF", "dirty_decay_ms:10000"


def tune() -> None:
    # Importing the libraries makes many objects and no garbage: collecting during it is wasted time.
    gc.set_threshold(200_000)
    # No linear algebra is done, so its threads would only compete for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Each batch frees what the next one asks for. Handing that back to the system in between
    # costs a page fault for every page, which is a quarter of a large replay.
    _ask_polars_allocator(_POLARS_MEMORY)
    if libc := _glibc():
        for option, size in {_M_TRIM_THRESHOLD: 2**29, _M_TOP_PAD: 2**26, _M_MMAP_THRESHOLD: 2**25}.items():
            libc.mallopt(option, size)


def make_room_for_batches() -> None:
    """For a command that may replay a large ledger. Call it before polars loads."""
    ours = "polars" not in sys.modules and os.environ.get(_POLARS_ALLOCATOR, "").endswith(_POLARS_MEMORY)
    if ours and (libc := _glibc()):
        _ask_polars_allocator("narenas:1,thp:always")
        _one_heap_of_huge_pages(libc)


def _ask_polars_allocator(settings: str) -> None:
    """The last setting wins. A parent process that uses polars has already put that library's own there."""
    os.environ[_POLARS_ALLOCATOR] = ",".join(filter(None, [os.environ.get(_POLARS_ALLOCATOR), settings]))


def _glibc() -> ctypes.CDLL | None:
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None
    return libc if hasattr(libc, "gnu_get_libc_version") else None


def _one_heap_of_huge_pages(libc: ctypes.CDLL) -> None:
    """One thread can then use what another has freed, and fresh memory comes in a few faults of 2 MiB.
    The heap is only reserved here: a page takes memory once it is used."""
    libc.malloc.restype = ctypes.c_void_p
    for option, value in {_M_ARENA_MAX: 1, _M_TRIM_THRESHOLD: 2**31 - 1, _M_MMAP_MAX: 0}.items():
        libc.mallopt(option, value)
    if start := libc.malloc(ctypes.c_size_t(_HEAP_BYTES)):
        page = start - start % mmap.PAGESIZE
        libc.madvise(ctypes.c_void_p(page), ctypes.c_size_t(_HEAP_BYTES), _MADV_HUGEPAGE)
        libc.free(ctypes.c_void_p(start))
    libc.mallopt(_M_MMAP_MAX, 65_536)  # glibc's default
