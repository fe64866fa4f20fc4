"""Your own line: from a table to a rule, its effect, and what to do now."""

from pathlib import Path

import restime_gym
from restime_baselines import make_policy

line = restime_gym.load_line(Path(__file__).with_name("bakery-line.csv"), scrap_weight=1.5)
rule = make_policy("kanban", line)
print(rule, end="\n\n")
print(restime_gym.compare(line, {"none": make_policy("none", line), "kanban": rule}), end="\n\n")

# For each buffer, the cycles that each of its trays has waited.
action, _ = rule.predict(restime_gym.observe(line, [[5, 4, 2, 1, 0], [3], []]))
for machine, runs in zip(line.controlled, action, strict=True):
    print(f"{line.names[machine]}: {'run' if runs else 'stop'}")
