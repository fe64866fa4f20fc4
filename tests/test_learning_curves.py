"""The command for the learning curves resumes, and reports what it stored."""

import json
from dataclasses import replace

import pytest
from PIL import Image

import learning_curves
from learning_curves import Curves, Study
from reference import EXACT

TINY = Study("ResidenceLineSmall-v0", "A2C", 10, 2, "none,optimal", 64, 1000, 200)


def test_it_trains_only_what_is_missing_or_has_other_settings(tmp_path, monkeypatch, capsys):
    def run(study):
        monkeypatch.setattr(learning_curves, "STUDIES", (study,))
        learning_curves.main(str(tmp_path))
        return capsys.readouterr().out

    monkeypatch.setattr(learning_curves, "SEEDS", (0, 1))
    first = run(TINY)
    assert first.count(" at 20\n") == 2
    assert Image.open(tmp_path / "learning-curves.png").width > 400
    levels = json.loads((tmp_path / f"{TINY.env_id}-baselines.json").read_text())["result"]
    assert levels["optimal"] == pytest.approx(EXACT["small"].optimum, abs=0.006)

    (tmp_path / f"{TINY.env_id}-A2C-1.json").unlink()
    resumed = run(TINY)
    assert "seed 0" not in resumed and "seed 1" in resumed and first.endswith(resumed)
    assert run(replace(TINY, checkpoints=1)).count(" at 10\n") == 2


def test_the_table_has_the_last_rewards_and_students_interval_over_seeds():
    runs = [{"steps": [1000, 2000], "rewards": [9.0, last]} for last in (0.4, 0.5, 0.6)]
    row = learning_curves.table([Curves(TINY, runs, {"none": 0.25})]).splitlines()[-1]
    # 4.303 × 0.1 / √3
    assert row.endswith("| 2,000 | 0.400, 0.500, 0.600 | 0.500 ± 0.248 | `none` 0.250 |")
