"""`normalcy demo`."""

import logging
import shlex
import time
from pathlib import Path

import click

from normalcy.cli.digest_tables import print_digest
from normalcy.cli.options import format_option
from normalcy.cli.terminal import print_json, progress_bars
from normalcy.config.loader import load_config
from normalcy.digest.compose import Composer
from normalcy.digest.document import digest_json
from normalcy.digest.html import standalone_html
from normalcy.errors import InputError, NormalcyError
from normalcy.files import write_atomically
from normalcy.run.control import Control
from normalcy.run.cycle import run_once
from normalcy.store.store import FILE_NAME, Store
from normalcy.templating import Templates
from normalcy.types.series import HOUR
from normalcy.wording import iso_time, short_time


@click.command()
@click.option(
    "--folder",
    type=click.Path(path_type=Path, file_okay=False),
    default="normalcy-demo",
    show_default=True,
    help="Where to leave the results.",
)
@format_option
def command(folder: Path, output_format: str) -> None:
    """Run the whole job on a synthetic fleet with planted incidents. No server is needed."""
    now = int(time.time()) // HOUR * HOUR
    config = load_config(prepare(folder, now))
    logging.getLogger("normalcy.run").setLevel(logging.WARNING)
    with progress_bars() as progress:
        outcome = run_once(config, digest=False, clock=lambda: now, control=Control(progress))
    if outcome.failures:
        raise NormalcyError(f"These parts failed, as logged above: {', '.join(outcome.failures)}.")
    with Store(config.state_dir) as store:
        digest = Composer(config, store, now - config.digest.period, now).digest(config.jobs)
    write_atomically(folder / "digest.html", standalone_html(digest))
    if output_format == "json":
        print_json(digest_json(digest))
        return
    print_digest(digest)
    settings = shlex.quote(str(folder / "normalcy.yml"))
    click.echo(
        f"\nDigest  {folder / 'digest.html'}\n"
        f"Report  {folder / 'report' / 'index.html'}\n"
        f"Rules   {folder / 'rules.yml'}\n"
        f"Next    normalcy explain -c {settings} --job requests search\n"
        f'        normalcy top -c {settings} --at "{short_time(now - 5 * HOUR)}"'
    )


def prepare(folder: Path, now: int) -> Path:
    """Write the demo's configuration. Only an earlier demo is ever replaced."""
    path = folder / "normalcy.yml"
    text = Templates(None).render("demo/normalcy.yml", until=iso_time(now))
    try:
        ours = path.exists() and path.read_bytes().startswith(text.splitlines()[0].encode())
        if folder.exists() and any(folder.iterdir()) and not ours:
            raise InputError(f"{folder} holds other files. Choose an empty one with --folder")
        for old in folder.glob(f"state/{FILE_NAME}*"):
            old.unlink()
        write_atomically(path, text)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Choose another with --folder") from None
    return path
