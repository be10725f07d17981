"""`normalcy init`."""

import logging
import os
import re
import time
import warnings
from pathlib import Path
from zoneinfo import ZoneInfo

import click
from pydantic import TypeAdapter, ValidationError
from rich.console import Console
from tzlocal import get_localzone_name

from normalcy.config.fields import ZoneName
from normalcy.errors import InputError, SourceError
from normalcy.init.draft import Draft, draft_configuration
from normalcy.init.login import Connection, log_in
from normalcy.init.text import configuration_text, outlook, summary

_KINDS = ("prometheus", "graphite", "zabbix")
_KEY = re.compile(r"`(?:tls\.)?(username|password|bearer_token|tenant|ca_file)`")


@click.command()
@click.option("--prometheus", metavar="URL", help="Prometheus, or a server with its query API.")
@click.option("--graphite", metavar="URL", help="graphite-web.")
@click.option("--zabbix", metavar="URL", help="The Zabbix front end.")
@click.option("--username", help="Or set PROMETHEUS_USERNAME.")
@click.option("--password", help="Or, out of sight, set PROMETHEUS_PASSWORD.")
@click.option("--bearer-token", help="Or, out of sight, set PROMETHEUS_TOKEN.")
@click.option("--tenant", help="The Mimir or Cortex tenant.")
@click.option(
    "--ca-file",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="The certificate authority to trust.",
)
@click.option("--timezone", help="The zone that your load follows. By default, this machine's.")
@click.option(
    "--state-dir",
    type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
    help="Where the agent will keep its history and the report. By default, beside the file.",
)
def command(timezone: str | None, state_dir: Path | None, **options: str | Path | None) -> None:
    """Look at a server, and print a commented configuration that works on it.

    Nothing is changed. Passwords and tokens are printed only as ${NAME}. For the other servers,
    the variables below begin with GRAPHITE_ or ZABBIX_.

    \b
        normalcy init --prometheus http://127.0.0.1:9090 > normalcy.yml
    """
    servers = {kind: str(url) for kind in _KINDS if (url := options.pop(kind))}
    if len(servers) != 1:
        raise click.UsageError("Give one of --prometheus URL, --graphite URL and --zabbix URL.")
    [(kind, url)] = servers.items()
    zone = _checked_zone(timezone) if timezone else _local_zone()
    login = log_in(kind, url, options, os.environ)
    draft = _look_around(login)
    click.echo(configuration_text(draft, login, zone, state_dir).encode())
    click.echo(f"Found {summary(draft)}. {outlook(draft)}", err=True)
    if unset := [name for name, value in login.secrets.items() if os.environ.get(name) != value]:
        click.echo(f"Export {' and '.join(unset)} before you go on.", err=True)
    click.echo("Next: save this as normalcy.yml, read it, and run `normalcy check`.", err=True)


def _look_around(login: Connection) -> Draft:
    if (sources := logging.getLogger("normalcy_plugins")).level > logging.DEBUG:
        sources.setLevel(logging.ERROR)  # their warnings would be about jobs that do not exist yet
    try:
        with Console(stderr=True).status("looking around") as status:
            return draft_configuration(
                login.settings, int(time.time()), lambda name: status.update(f"trying {name}")
            )
    except SourceError as error:
        # A source's cure names keys of a file that does not exist yet.
        cure = _KEY.sub(lambda key: f"--{key[1].replace('_', '-')}", str(error))
        raise SourceError(cure.replace("`url`", f"--{login.settings.type}")) from None


def _checked_zone(name: str) -> str:
    try:
        return TypeAdapter[str](ZoneName).validate_python(name)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"--timezone: {cause}") from None


def _local_zone() -> str:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ZoneInfo(get_localzone_name() or "UTC").key.replace("Etc/UTC", "UTC")
    except (LookupError, ValueError, OSError):
        return "UTC"
