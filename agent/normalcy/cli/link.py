"""`normalcy link`."""

import time
from pathlib import Path

import click

from normalcy.cli.options import config_option
from normalcy.config.loader import load_config
from normalcy.config.signing import Signer
from normalcy.digest.links import live_series_link
from normalcy.errors import InputError
from normalcy.queries.feedback import find_subject
from normalcy.store.store import Store
from normalcy.types.series import MINUTE, WEEK
from normalcy.types.site import Site
from normalcy.wording import parse_duration, short_time


@click.command()
@click.argument("terms", nargs=-1, metavar="[SERIES]...")
@config_option
@click.option(
    "--for",
    "lifetime",
    type=parse_duration,
    metavar="DURATION",
    help="How long it works.  [default: web.link_lifetime]",
)
@click.option("--revoke", is_flag=True, help="First end every earlier link and sign-in.")
def command(terms: tuple[str, ...], config_path: Path, lifetime: int | None, revoke: bool) -> None:
    """Print a link that signs in to the running agent's pages, or to one series' page.

    Whoever has it can read every page and give verdicts until it expires.
    """
    config = load_config(config_path, without_secrets=True)
    if not (url := config.pages_url):
        raise InputError(f"{config_path}: the agent serves no pages. Set `metrics.listen`")
    if lifetime is not None and not MINUTE <= lifetime <= 52 * WEEK:
        raise InputError("--for: that is under a minute or over a year. Try 1d")
    expires = int(time.time()) + (lifetime or config.web.link_lifetime)
    with Store.existing(config.state_dir) as store:
        one = find_subject(config, store, config.jobs, " ".join(terms)) if terms else None
    signer = Signer(config.state_dir)
    if revoke:
        signer.revoke()
    site = Site(url, signer.key(expires))
    click.echo(live_series_link(site, one.job.name, one.series, None) if one else site.link(""))
    ended = " All earlier links and sign-ins have ended." if revoke else ""
    click.echo(f"It works until {short_time(expires, config.zone)}.{ended}", err=True)
