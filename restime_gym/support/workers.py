"""Plain threads for compiled work, which releases the GIL."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
Progress = Callable[[float], None]  # told the share of the work that is done


def cores() -> int:
    """The threads to use: every core that this process may run on, or RESTIME_THREADS."""
    wanted = os.environ.get("RESTIME_THREADS", "")
    if wanted.isdecimal() and int(wanted) > 0:
        return int(wanted)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(
    work: Callable[[T], R], items: Sequence[T], on_abort: Callable[[], None] | None = None
) -> list[R]:
    """`work` on every item. After an error or an interrupt, `on_abort` tells the rest to stop."""
    threads = min(cores(), len(items))
    if threads <= 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        try:
            return list(pool.map(work, items))
        except BaseException:
            if on_abort:
                on_abort()
            pool.shutdown(cancel_futures=True)
            raise


def split(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover `count` items."""
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]
