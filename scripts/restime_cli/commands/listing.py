"""`restime list`: the ids, the policies and the random families."""

from typing import Any

import click

from restime_cli import console, options


@click.command("list")
@options.as_json
def listing(as_json: bool) -> None:
    """List the environments, the policies and the random families."""
    from restime_agents.tasks.kinds import ChoosingTask, line_task
    from restime_agents.tasks.line import SHIPPED
    from restime_baselines.assembly.dispatch import DISPATCHERS
    from restime_baselines.registry import CONTROLLERS, FAB_RULES
    from restime_gym.catalog import ALL_LINES, ASSEMBLY_ID, DISPATCH_ID, LINES
    from restime_gym.errors import count_in_words
    from restime_gym.interface.families import FAMILIES
    from restime_gym.returns import STATUSES

    lines = [
        {
            "id": env_id,
            "machines": line.machines,
            "kind": "geometric" if line.is_geometric else "Bernoulli",
            "class": line.constraint_class,
            "helpers": len(line.helpers),
            "states": line.state_count,
        }
        for env_id, line in LINES.items()
    ]
    others = [
        {"id": env_id, "machines": line.machines, "kind": line_task(line).kind}
        for env_id, line in ALL_LINES.items()
        if env_id not in LINES
    ]
    choosing = ChoosingTask()
    others.append({"id": DISPATCH_ID, "machines": choosing.line.machines, "kind": choosing.kind})
    environments: list[dict[str, Any]] = [*lines, *others, {"id": ASSEMBLY_ID, "kind": "assembly"}]
    environments = [entry | _standing(str(entry["id"])) for entry in environments]
    policies = {name: controller.summary for name, controller in CONTROLLERS.items()}
    policies |= {name: f"on a fab: {policies[name]}" for name in FAB_RULES}
    policies[SHIPPED] = "the trained agent that ships for each id of a line or a fab"
    for name, summary in DISPATCHERS.items():  # a fab's rule may have the same name
        on_fab = f"; {policies[name]}" if name in policies else ""
        policies[name] = f"{ASSEMBLY_ID}: {summary}{on_fab}"
    if as_json:
        named = [{"name": name, "summary": summary} for name, summary in policies.items()]
        console.print_json(
            {"environments": environments, "policies": named, "families": [*FAMILIES]}
        )
        return
    columns = list(lines[0])
    rows = []
    for entry in environments:
        if entry["id"] in LINES:
            entry["states"] = count_in_words(LINES[str(entry["id"])].state_count)
        rows.append([str(entry.get(column) or "") for column in columns])
    console.print_table([columns, *rows])
    click.echo()
    by_status = [
        (words, ", ".join(entry["id"] for entry in environments if entry.get("status") == status))
        for status, words in STATUSES.items()
    ]
    console.print_table([("status", "ids"), *by_status])
    click.echo()
    console.print_table([("policy", "what it does"), *policies.items()])
    click.echo(f"\nRandom families: {', '.join(FAMILIES)}")
    click.echo("Sets of fabs: fab-train and fab-test, whose fabs are named as in fab-test-1.")
    click.echo("In place of an id, the commands take a line's file, or a fab's SMT2020 folder.")


def _standing(env_id: str) -> dict[str, Any]:
    """An id's status, threshold and reference returns; nothing until they are measured."""
    from restime_gym.returns import references

    known = references().get(env_id)
    if known is None:
        return {}
    return {
        "status": known.status,
        "reward_threshold": known.threshold,
        "no_control": {"policy": known.idle_policy, "return": known.idle.to_dict()},
        "best_known": {"policy": known.best_policy, "return": known.best.to_dict()},
    }
