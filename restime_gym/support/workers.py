"""Plain threads for compiled work, which releases the GIL."""

import importlib
import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, TypeVar

from restime_gym.errors import InputError, require_extra

T = TypeVar("T")
R = TypeVar("R")
Progress = Callable[[float], None]  # told the share of the work that is done
_CONNECT_SECONDS = 10
_this_thread = threading.local()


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
    abort = threading.Event()
    with ThreadPoolExecutor(
        threads, initializer=setattr, initargs=(_this_thread, "abort", abort)
    ) as pool:
        try:
            return list(pool.map(work, items))
        except BaseException:
            abort.set()
            if on_abort:
                on_abort()
            pool.shutdown(cancel_futures=True)
            raise


def stop_if_aborted() -> None:
    """For long work to call now and then, since only the main thread hears of an interrupt."""
    if hasattr(_this_thread, "abort") and _this_thread.abort.is_set():
        raise CancelledError


def cluster(address: str) -> Any:
    """A client of the Dask scheduler at this address."""
    require_extra("cluster", "distributed")
    dask: Any = importlib.import_module("distributed")
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"scheduler is {address!r}, where no Dask scheduler answers; start one, and give its "
            "address as in tcp://HOST:8786."
        ) from None
    if not client.nthreads():
        print("Waiting for the cluster's first worker.", file=sys.stderr)
    return client


def split(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover `count` items."""
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]
