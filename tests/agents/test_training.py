import numpy as np
import pytest

from plain_line import within
from reference import EXACT
from restime_agents import load_agent, train
from restime_agents.runs import Run, read_run
from restime_agents.settings import ALGORITHMS, choose_settings
from restime_agents.tasks import task_of
from restime_baselines import make_policy
from restime_baselines.exact.known import known_optimum
from restime_baselines.exact.optimal import exact_reward
from restime_baselines.registry import paper_controllers
from restime_gym import InputError, compare, evaluate
from restime_gym.catalog import LINES

LINE = EXACT["limit"].line


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("env_id", ["ResidenceLineSmall-v0", "ResidenceHelpers-v0"])
def test_the_exported_arrays_act_like_the_model(algorithm, env_id):
    import torch

    task = task_of(LINES[env_id])
    model = task.model(choose_settings(algorithm, None, 0, {"n_envs": 64}), 0)
    envs, inner = model.env, model.env.venv
    for parameter in model.policy.parameters():
        torch.nn.init.normal_(parameter, std=0.3)
    network, features = task.export(model, algorithm, {}), envs.reset()
    for _ in range(15):
        features = envs.step(np.array([envs.action_space.sample() for _ in range(64)]))[0]
    masks = {"action_masks": inner.action_masks()} if algorithm == "maskable-ppo" else {}
    inner.step_async(model.predict(features, deterministic=True, **masks)[0])
    assert np.array_equal(network.decide(inner._envs._batch.state), inner._actions)


def test_ppo_learns_to_beat_no_control(tmp_path):
    run = train(LINE, tmp_path, steps=250_000, settings={"n_envs": 128, "batch_size": 1024})
    assert exact_reward(LINE, load_agent(tmp_path)) > EXACT["limit"].reward + 0.015
    assert read_run(tmp_path) == run and run.finished and "torch" in run.versions
    assert list(tmp_path.glob("tensorboard/events.*"))


def test_the_entropy_bonus_moves_to_its_final_value(tmp_path):
    from restime_agents.trainer import Trainer

    overrides = {"steps": 2048, "n_envs": 16, "batch_size": 128}
    overrides |= {"ent_coef": 0.04, "final_ent_coef": 0.0}
    trainer, seen = (
        Trainer(Run.new(LINE, choose_settings("ppo", None, 0, overrides)), tmp_path, None),
        [],
    )
    trainer.learn(lambda _: seen.append(trainer.model.ent_coef))
    assert seen == pytest.approx([0.04, 0.03, 0.02, 0.01])


def test_training_episodes_have_the_chosen_length(tmp_path):
    from restime_agents.trainer import Trainer

    settings = choose_settings("a2c", None, 0, {"steps": 64, "n_envs": 4, "episode_cycles": 5})
    trainer = Trainer(Run.new(LINE, settings), tmp_path, None)
    trainer.learn(None)
    assert [episode["l"] for episode in trainer.model.ep_info_buffer] == [5] * 12


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_interrupted_run_resumes(algorithm, tmp_path):
    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    settings = {"n_envs": 16} | (
        {"learning_starts": 100, "buffer_size": 999} if algorithm == "dqn" else {}
    )
    settings |= {"batch_size": 128} if "ppo" in algorithm else {}
    with pytest.raises(KeyboardInterrupt):
        train(LINE, tmp_path, algorithm, 2048, 3, settings=settings, progress=interrupt)
    halfway = read_run(tmp_path)
    assert 1024 < halfway.steps_done < 2048
    with pytest.raises(InputError, match="--resume"):
        train(LINE, tmp_path)
    with pytest.raises(InputError, match="seed is 4, but the run to resume has 3"):
        train(LINE, tmp_path, seed=4, resume=True)
    shares = []
    run = train(LINE, tmp_path, resume=True, progress=shares.append)
    assert shares[0] == halfway.steps_done / 2048 and run.steps_done == 2048
    assert run.curve[:2] == halfway.curve[:2] and load_agent(tmp_path).name == algorithm


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"algo": "sac"}, "algo is 'sac'"),
        ({"steps": 0}, "steps is 0"),
        ({"settings": {"gama": 0.9}}, "Did you mean 'gamma'"),
        ({"settings": {"gamma": 2}}, "gamma is 2"),
        ({"settings": {"n_steps": 10**9}}, "would pass 4 GB"),
    ],
)
def test_bad_settings_are_refused_and_leave_nothing(tmp_path, keywords, message):
    with pytest.raises(InputError, match=message):
        train(LINE, tmp_path / "run", **keywords)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("env_id", LINES)
def test_each_shipped_agent_meets_its_target(env_id):
    agent, line = load_agent(env_id), LINES[env_id]
    assert agent.line == line and agent.settings["command"].startswith(f"restime train {env_id} ")
    if optimum := known_optimum(line):
        reward = evaluate(line, agent, 256, 1000).reward
        assert reward.mean > 0.99 * optimum or within(reward, 0.99 * optimum, errors=2)
    else:
        slow = {"linear-rl"} if line.machines > 8 else set()  # and behind decomposition there
        rivals = {
            name: make_policy(name, line) for name in {"none", *paper_controllers(line)} - slow
        }
        result = compare(line, rivals | {"ppo": agent}, 256, 1000)
        assert [name for name in rivals if result.difference("ppo", name).mean <= 0] == []


def test_an_agent_refuses_a_line_of_another_shape():
    with pytest.raises(InputError, match=r"another shape .*7 Bernoulli machines.* 3 Bernoulli"):
        evaluate("ResidenceLineSmall-v0", load_agent("ResidenceLine-v0"))
