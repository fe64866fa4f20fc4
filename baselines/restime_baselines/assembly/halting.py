"""Stopping a search at Ctrl-C, which compiled code on the main thread would not see."""

from collections.abc import Callable
from concurrent import futures
from typing import TypeVar

import numpy as np

T = TypeVar("T")


class Halt:
    """The annealing reads `flag`. A solver that must be told puts its call in `tell`."""

    def __init__(self) -> None:
        self.flag = np.zeros(1, np.int64)
        self.tell: Callable[[], object] = lambda: None

    @property
    def asked(self) -> bool:
        """Whether the search is to stop."""
        return bool(self.flag[0])

    def run(self, search: Callable[[], T]) -> T:
        """What `search` returns, which is early after Ctrl-C."""
        with futures.ThreadPoolExecutor(1) as pool:
            result = pool.submit(search)
            while not result.done():
                try:
                    if self.asked:  # again and again, as a solver may only just be starting
                        self.tell()
                    futures.wait([result], 0.05)
                except KeyboardInterrupt:
                    self.flag[0] = 1
        return result.result()
