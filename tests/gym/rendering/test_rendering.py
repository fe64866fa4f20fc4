import gymnasium as gym
import numpy as np
import pytest

from restime_gym import Line

ID = "ResidenceLine-v0"


def test_text_shows_names_and_running_totals():
    line = Line.bernoulli((1, 0), 3, 2, names=("[red]Mixer", "Fóur"))
    env = gym.make(ID, line=line, render_mode="ansi")
    env.reset(seed=0)
    for _ in range(5):
        env.step([1])
    assert all(words in env.render() for words in ("[red]Mixer", "Fóur", "cycle 5", "scrapped 3"))


@pytest.mark.parametrize(
    "env_id", ["GeometricLineSmall-v0", "ResidenceLineLong-v0", "ResidenceHelpers-v0"]
)
def test_pictures_keep_their_size_and_change(env_id):
    env = gym.make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(np.ones(env.action_space.shape))
    second = env.render()
    assert first.dtype == np.uint8 and first.shape == second.shape and first.shape[2] == 3
    assert not np.array_equal(first, second)


def test_human_mode_falls_back_to_the_terminal(capsys):
    env = gym.make(ID, render_mode="human")
    env.reset(seed=0)
    env.step(np.ones(6))
    env.close()
    assert "cycle 1" in capsys.readouterr().out


def test_record_video(tmp_path):
    env = gym.make(ID, render_mode="rgb_array", max_episode_steps=4)
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    for _ in range(4):
        env.step(np.ones(6))
    env.close()
    assert [video.stat().st_size > 1000 for video in tmp_path.glob("videos/*.mp4")] == [True]


def test_the_font_is_named_as_the_oldest_pillow_needs(monkeypatch):
    from PIL import ImageFont

    from restime_gym.rendering import picture

    monkeypatch.setattr(ImageFont, "truetype", lambda font, size: font)
    assert type(picture._font.__wrapped__(12)) is str
