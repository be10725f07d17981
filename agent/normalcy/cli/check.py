"""`normalcy check`."""

import time
from itertools import chain
from pathlib import Path

import click

from normalcy.cli.options import config_option, format_option
from normalcy.cli.terminal import print_json, printable
from normalcy.config.loader import load_config
from normalcy.errors import NormalcyError
from normalcy.redaction import redact
from normalcy.run.check import Check, checks


@click.command()
@config_option
@click.option("--offline", is_flag=True, help="Validate the file and queries; contact nothing.")
@click.option("--with-secrets", is_flag=True, help="With --offline, fail if a secret is missing.")
@click.option("--send-test", is_flag=True, help="Also send a test message to each receiver.")
@format_option
def command(
    config_path: Path, offline: bool, with_secrets: bool, send_test: bool, output_format: str
) -> None:
    """Validate a configuration, and try its sources and outputs without changing anything."""
    config = load_config(config_path, offline=offline and not with_secrets)
    valid: Check = ("configuration", lambda: f"{config_path} is valid")
    trials = chain([valid], checks(config, int(time.time()), offline, send_test))
    results = []
    for part, trial in trials:
        try:
            ok, detail = True, redact(trial())
        except NormalcyError as error:
            ok, detail = False, redact(str(error))
        results.append({"part": part, "ok": ok, "detail": detail})
        if output_format == "table":
            mark = click.style("ok    ", fg="green") if ok else click.style("FAILED", fg="red")
            click.echo(f"{mark} {part}: {printable(detail)}")
    if output_format == "json":
        print_json({"checks": results})
    if not all(result["ok"] for result in results):
        raise click.exceptions.Exit(1)
