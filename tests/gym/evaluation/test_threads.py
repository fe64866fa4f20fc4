import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from restime_gym import Line, evaluate
from restime_gym.policies.base import Policy


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_policy_is_asked_on_one_blas_thread_and_the_users_number_comes_back():
    seen = []

    class Watching(Policy):
        kind = "watching"

        def decide(self, state):
            seen.append(blas_threads())
            return np.ones((state.shape[1], 1), np.int8)

    line = Line.bernoulli([0.9, 0.8], 2, 3)
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        evaluate(line, Watching(line, "watching"), 2, 16, 0, trace=True)
        assert seen[-1] == {1} and blas_threads() >= before


@pytest.fixture
def two_blas_threads():
    """Set from a thread that ends, since threadpoolctl may keep BLAS for the one that sets it."""

    def set_to(limits):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(threadpool_limits, limits, "blas").result()

    usual = min(blas_threads())
    set_to(2)
    yield
    set_to(usual)


def test_evaluations_that_overlap_give_the_users_number_back(two_blas_threads):
    """The second begins during the first, and ends after it."""
    line = Line.bernoulli([0.9, 0.8], 2, 3)
    first_began, second_began, first_ended = (threading.Event() for _ in range(3))
    seen = []

    def run(began, awaited):
        class Waiting(Policy):
            kind = "waiting"

            def decide(self, state):
                if state.shape[1] == 7:  # the simulation, and no trial before it
                    began.set()
                    assert awaited.wait(60)
                    seen.append(blas_threads())
                return np.ones((state.shape[1], 1), np.int8)

        evaluate(line, Waiting(line, "waiting"), 7, 16, 0, trace=True)

    with ThreadPoolExecutor(2) as pool:
        before = blas_threads()
        first = pool.submit(run, first_began, second_began)
        assert first_began.wait(60)
        second = pool.submit(run, second_began, first_ended)
        first.result()
        first_ended.set()
        second.result()
        assert all(threads == {1} for threads in seen) and blas_threads() >= before
