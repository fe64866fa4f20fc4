"""Train the PPO agents that ship in the package: python scripts/ship_agents.py [ID ...]."""

import sys
import tempfile
from pathlib import Path

from restime_agents.runs import POLICY
from restime_agents.training import train
from restime_baselines import load_policy
from restime_gym.catalog import ALL_LINES, DISPATCH_ID, RANDOM_ID

SHIPPED = Path(__file__).resolve().parents[1] / "agents" / "restime_agents" / "shipped"
GENERALIST = SHIPPED.parents[2] / "baselines" / "restime_baselines" / "learned" / "generalist.npz"


def main(ids: list[str]) -> None:
    """Train an agent for each id, or for all, and write it into the package."""
    for env_id in ids or [*ALL_LINES, DISPATCH_ID]:
        with tempfile.TemporaryDirectory() as folder:
            run = train(env_id, folder, seed=0)
            agent = load_policy(Path(folder, POLICY))
        options = f"--algo {run.settings.algorithm} --steps {run.settings.steps} --seed 0 --out DIR"
        agent.settings |= {"command": f"restime train {env_id} {options}", "versions": run.versions}
        agent.save(GENERALIST if env_id == RANDOM_ID else SHIPPED / f"{env_id}.npz")
        print(f"{env_id}: {run.curve[-1]['reward']:.4f} after {run.seconds:.0f} s", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
