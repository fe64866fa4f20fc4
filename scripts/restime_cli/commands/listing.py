"""`restime list`: the ids, the policies and the random families."""

import click

from restime_cli import console, options


@click.command("list")
@options.as_json
def listing(as_json: bool) -> None:
    """List the environments, the policies and the random families."""
    from restime_agents.tasks.kinds import line_task
    from restime_agents.tasks.line import SHIPPED
    from restime_baselines.assembly.dispatch import DISPATCHERS
    from restime_baselines.registry import CONTROLLERS
    from restime_gym.catalog import ALL_LINES, ASSEMBLY_ID, LINES
    from restime_gym.errors import count_in_words
    from restime_gym.interface.families import FAMILIES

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
    policies = {name: controller.summary for name, controller in CONTROLLERS.items()}
    policies[SHIPPED] = "the trained agent that ships for each line id"
    policies |= {name: f"{ASSEMBLY_ID}: {summary}" for name, summary in DISPATCHERS.items()}
    if as_json:
        environments = [*lines, *others, {"id": ASSEMBLY_ID, "kind": "assembly"}]
        named = [{"name": name, "summary": summary} for name, summary in policies.items()]
        console.print_json(
            {"environments": environments, "policies": named, "families": [*FAMILIES]}
        )
        return
    rows = []
    for entry in lines:
        shown = entry | {"states": count_in_words(LINES[str(entry["id"])].state_count)}
        rows.append([str(value or "") for value in shown.values()])
    rows += [list(map(str, row.values())) for row in others]
    console.print_table([list(lines[0]), *rows, [ASSEMBLY_ID, "", "assembly"]])
    click.echo()
    console.print_table([("policy", "what it does"), *policies.items()])
    click.echo(f"\nRandom families: {', '.join(FAMILIES)}")
