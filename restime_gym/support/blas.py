"""Holding the linear algebra library (BLAS) to one thread."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """A limit that lasts until the last of its holders has left.

    Most libraries have one number of threads for the whole process. If each holder put back the
    number that it found, one that began during another would put back 1.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._blas: Any = None
        self._usual: list[int] = []  # each library's number before the first holder

    @contextlib.contextmanager
    def hold(self) -> Iterator[None]:
        """BLAS has one thread within this context, which threads may enter in any order."""
        with self._lock:
            if not self._holders:
                self._blas = ThreadpoolController().select(user_api="blas")
                self._usual = [library.num_threads for library in self._blas.lib_controllers]
            self._holders += 1
            self._set(limited=True)
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                self._set(limited=False)
                if self._holders:
                    # From another thread, since some libraries keep a number for each thread.
                    again = threading.Thread(target=self._set, args=(True,))
                    again.start()
                    again.join()

    def _set(self, limited: bool) -> None:
        for library, usual in zip(self._blas.lib_controllers, self._usual, strict=True):
            library.set_num_threads(1 if limited else usual)
        # threadpoolctl 3.8 lets no other thread change OpenBLAS until this one has left a limit.
        with self._blas.limit(limits=None):
            pass


one_blas_thread = _SharedLimit().hold
