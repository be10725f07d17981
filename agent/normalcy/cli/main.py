"""The `normalcy` command. It imports a subcommand only to run it, so that help is instant."""

from importlib import import_module
from typing import Any

import click
from click.shell_completion import CompletionItem

from normalcy.errors import NormalcyError
from normalcy.redaction import redact

COMMANDS = {
    "demo": "Run the whole job on a synthetic fleet, with no server.",
    "init": "Look at a server and print a working configuration.",
    "check": "Validate a configuration and try its sources and outputs.",
    "run": "Fetch, learn, write rules and send digests.",
    "backtest": "Replay history and show what would have fired.",
    "inspect": "Show how a data file is read.",
    "forecast": "Show trends, and when limits will be reached.",
    "top": "List the largest exceptions.",
    "explain": "Show why a series has the band that it has.",
    "incidents": "List incidents, and record their problems and fixes.",
    "feedback": "Mark an alert as noise or real, so that limits move.",
    "exclude": "Mark a stretch of history as not to be learned from.",
    "deploy": "Note a deploy, or list those that are known.",
    "link": "Print a link that signs in to the agent's pages.",
    "report": "Write the HTML report.",
    "state": "Show, back up, restore, verify or refetch what is kept.",
    "schema": "Print the JSON Schema of the configuration.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"normalcy.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        names = [
            CompletionItem(name, help=summary)
            for name, summary in COMMANDS.items()
            if name.startswith(incomplete)
        ]
        return names + click.Command.shell_complete(self, ctx, incomplete)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except NormalcyError as error:
            from normalcy.cli.terminal import printable

            click.echo(printable(redact(str(error))), err=True)
            ctx.exit(error.exit_code)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="normalcy", message="normalcy %(version)s")
@click.option("-v", "--verbose", is_flag=True, help="Log every detail.")
def main(verbose: bool) -> None:
    """Learn what is normal for each metric at each hour, and write it back as alerting rules."""
    from normalcy.cli.terminal import start_logging

    start_logging(verbose)
