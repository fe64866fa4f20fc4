import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from restime_cli import console
from restime_cli.main import restime
from restime_plant.logs.writing import chart


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with the small logs in it."""
    shutil.copytree(Path(__file__).parent / "cases", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(folder, monkeypatch):
    """Runs a command as it is typed, without the chart, which takes most of the time."""
    monkeypatch.setattr(chart, "fit_chart", lambda fit: None)
    monkeypatch.setattr(console, "save", lambda figure, path: None)

    def typed(command):
        program, *words = shlex.split(command)
        assert program == "restime"
        return CliRunner().invoke(restime, words, catch_exceptions=False)

    return typed
