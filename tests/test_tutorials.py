"""The tutorials run as they are written, but with less training and fewer replications."""

import re
import shlex
import shutil
from pathlib import Path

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
