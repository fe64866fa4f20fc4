"""The tutorials run as they are written, but with less training and fewer replications."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from reference import ROOT


def follow(page, restime):
    shutil.copytree(ROOT / "examples", "examples")
    text = (ROOT / "docs" / "tutorials" / page).read_text("utf-8")
    text = text.replace("--steps 2000000", "--steps 1").replace("--seeds", "--workers 1 --seeds")
    scope, printed = {}, ""
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.S):
        if language == "python":
            exec(code, scope)
        else:
            printed += restime(*shlex.split(code)[1:]).stdout
    return scope, printed


def test_for_engineers(restime, hasty):
    _, printed = follow("engineers.md", restime)
    assert "The line, as understood" in printed and "Stop Filler while" in printed
    assert all(
        Path(name).exists() for name in ("my-line.xlsx", "dairy-advice.html", "dairy-rule.csv")
    )


def test_for_researchers(restime):
    scope, printed = follow("researchers.md", restime)
    assert scope["result"].difference("mine").mean < 0 and "train-ppo" in printed  # untrained
    assert Path("runs/mine/report.html").exists()


def test_for_a_dispatch_rule(restime, tmp_path, monkeypatch):
    text = (ROOT / "docs/tutorials/dispatch.md").read_text("utf-8")
    module = "\n".join(re.findall(r"```python\n(.*?)```", text, re.S))
    Path("tutorial_rule.py").write_text(module)  # other tests have a my_rule
    monkeypatch.syspath_prepend(tmp_path)
    text = text.replace("my_rule", "tutorial_rule").replace("180d --warmup 60d", "20d --warmup 5d")
    changes = []
    for command in re.findall(r"```sh\nrestime (.*?)```", text, re.S):
        triage, mine = json.loads(restime(*shlex.split(command), "--json").stdout)["results"]
        changes.append(mine["late_share"]["mean"] - triage["late_share"]["mean"])
    assert changes == pytest.approx([0.039, 0], abs=0.01)
    assert Path("gantt.png").exists() and Path("lots.csv").exists()
