"""What a user must know of a policy: sentences in `settings["notes"]`, which are stored with it.

A controller notes that it has not converged or has fallen back; `make_policy` adds a loss to no
control, and raises each note as a warning.
"""

from typing import Any

from restime_baselines.rules.trials import fewest_replications, final_check, trial_lengths
from restime_baselines.rules.uncontrolled import no_control
from restime_gym.interface.model import model_of
from restime_gym.policies.base import AnyPolicy

_BUDGET = 2.5e9  # of `Model.length_for`, under one policy: under a second
_MOST_OVERRUN = 20  # times the budget
_MOST_REPLICATIONS = 256


def add_note(policy: AnyPolicy[Any], remark: str) -> None:
    """`remark` follows the controller's name, as in "has not converged."."""
    policy.settings.setdefault("notes", []).append(f"{policy.name} {remark}")


def check_against_none(policy: AnyPolicy[Any], seed: int) -> None:
    """Note a loss to no control that is past the paired 95 % interval."""
    line = policy.line
    proven = policy.name == "none" or policy.settings.get("optimum") is not None
    if proven or "gain_over_none" in policy.settings:
        return
    model, lengths = model_of(line), trial_lengths(line)
    affordable_length, run_length = model.length_for(_BUDGET), lengths.warmup + lengths.measured
    fewest = fewest_replications(line)
    if fewest * run_length > _MOST_OVERRUN * affordable_length:
        add_note(policy, "was not checked against no control: this line takes long to simulate.")
        return
    replications = affordable_length // run_length
    replications = max(fewest, min(replications, _MOST_REPLICATIONS))
    gain = final_check(line, policy, no_control(line), replications, seed)
    policy.settings["gain_over_none"] = gain.to_dict()
    if gain.mean < -gain.half_width:
        add_note(
            policy,
            f"loses to no control on this line: its gain is {gain:+.4f} per {model.per}. "
            "Use another policy.",
        )
