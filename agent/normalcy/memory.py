"""Keeping the agent small. With a C library other than glibc, there is nothing to adjust."""

import ctypes
import gc

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """A heap for each thread that downloads or serves would keep its peak for good."""
    libc = ctypes.CDLL(None)
    if hasattr(libc, "malloc_trim"):
        libc.mallopt(_M_ARENA_MAX, 1)


def release_memory() -> None:
    gc.collect()
    trim_heap()


def trim_heap() -> None:
    """Return freed memory to the system. glibc would otherwise keep a run's peak for good."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
