import click

from restime_cli import console, options


@click.command("list")
@options.as_json
def listing(as_json: bool) -> None:
    """List the environments, the policies and the random families."""
    from restime_agents.policy_specs import SHIPPED
    from restime_baselines.assembly.dispatch import DISPATCHERS
    from restime_baselines.registry import CONTROLLERS
    from restime_gym.catalog import ALL_LINES, ASSEMBLY_ID, HIDDEN_ID, LINES, RANDOM_ID, TIMED_LINES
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
    others = [{"id": k, "machines": v.machines, "kind": "timed"} for k, v in TIMED_LINES.items()]
    kinds = {RANDOM_ID: "random", HIDDEN_ID: "hidden"}
    others += [{"id": k, "machines": ALL_LINES[k].machines, "kind": v} for k, v in kinds.items()]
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
    rows = [
        [*(str(value or "") for value in list(row.values())[:-1]), count_in_words(line.state_count)]
        for row, line in zip(lines, LINES.values(), strict=True)
    ]
    rows += [list(map(str, row.values())) for row in others]
    console.print_table([list(lines[0]), *rows, [ASSEMBLY_ID, "", "assembly"]])
    click.echo()
    console.print_table([("policy", "what it does"), *policies.items()])
    click.echo(f"\nRandom families: {', '.join(FAMILIES)}")
