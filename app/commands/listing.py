"""How `--help` lists commands: under headings, each with the whole of its first sentence."""

from typing import Any

from typer.core import TyperGroup


class Listing(TyperGroup):
    """A group whose commands stand under their `rich_help_panel`, without the cost of importing rich."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        headings: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            heading = getattr(command, "rich_help_panel", None)
            rows = headings.setdefault(heading if isinstance(heading, str) else "Commands", [])
            rows.append((name.ljust(width), command.get_short_help_str(limit=200)))
        for heading, rows in headings.items():
            with formatter.section(heading):
                formatter.write_dl(rows)
