import os
import random
import sys

import pytest

# Tests run side by side, so the numerical libraries must not each take every core.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(autouse=True)
def no_chance(monkeypatch):
    """What a test leaves unseeded, such as `reset()` or `sample()`, is the same in every run.

    Set TEST_ENTROPY to another whole number to see that no test passes by good fortune.
    """
    import numpy as np

    entropy = int(os.environ.get("TEST_ENTROPY", "0"))
    monkeypatch.setattr("numpy.random.bit_generator.randbits", random.Random(entropy).getrandbits)
    random.seed(entropy)
    np.random.seed(entropy)  # noqa: NPY002  (Stable-Baselines3 draws from it)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(entropy)


@pytest.fixture
def restime(tmp_path, monkeypatch):
    """Runs the command in an empty folder. A traceback fails the test, as does a wrong code."""
    from click.testing import CliRunner

    from restime_cli.main import restime as command

    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def hasty(monkeypatch):
    """Tuning and advice with few replications."""
    monkeypatch.setattr("restime_baselines.rules.trials._MOST_REPLICATIONS", 16)
    monkeypatch.setattr("restime_plant.advice.runs._MOST", 48)
