"""The Markdown tables that the scripts print for the manual."""

Table = list[list[str]]


def markdown(rows: Table) -> str:
    """The first row is the header."""
    header, *body = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([header, "|---" * len(rows[0]) + "|", *body])
