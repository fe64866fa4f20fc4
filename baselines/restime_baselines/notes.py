"""What a user must know of a policy: sentences in `settings["notes"]`, which are stored with it.

A controller notes that it has not converged or has fallen back; `make_policy` adds a loss to no
control, and raises each note as a warning.
"""

from restime_baselines.trials import final_check, settling_cycles
from restime_baselines.uncontrolled import no_control
from restime_gym.policies.base import Policy

_BUDGET = 2.5e9  # state values updated under one policy: about half a second
_FEWEST_REPLICATIONS, _MOST_REPLICATIONS = 16, 256


def add_note(policy: Policy, remark: str) -> None:
    """`remark` follows the controller's name, as in "has not converged."."""
    policy.settings.setdefault("notes", []).append(f"{policy.name} {remark}")


def check_against_none(policy: Policy, seed: int) -> None:
    """Note a loss to no control that is past the paired 95 % interval."""
    line = policy.line
    proven = policy.name == "none" or policy.settings.get("optimum") is not None
    if proven or "gain_over_none" in policy.settings:
        return
    cost = max(600, 3 * settling_cycles(line)) * (policy.layout.rows + 20 * line.machines)
    if cost * _FEWEST_REPLICATIONS > 20 * _BUDGET:
        add_note(policy, "was not checked against no control: this line takes long to simulate.")
        return
    replications = max(_FEWEST_REPLICATIONS, min(int(_BUDGET / cost), _MOST_REPLICATIONS))
    gain = final_check(line, policy, no_control(line), replications, seed)
    policy.settings["gain_over_none"] = gain.to_dict()
    if gain.mean < -gain.half_width:
        add_note(
            policy,
            f"loses to no control on this line: its gain is {gain:+.4f} per cycle. "
            "Use another policy.",
        )
