import numpy as np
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
