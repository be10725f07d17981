"""How often `init`'s untouched configuration pages: `python -m benchmarks.fleet DATA_FOLDER`.

The folder holds the sets bitbrains and aiops2018. Prometheus and promtool must be installed.
"""

import json
import subprocess
import sys
import tempfile
from datetime import datetime
from pathlib import Path

import click
import yaml

from benchmarks.fleet.recordings import WEEKS, Truth
from benchmarks.fleet.server import fleet_server
from normalcy.judge.pages import page_times
from normalcy.learn.auto import FIRST_BAND_AFTER
from normalcy.types.series import HOUR, MINUTE, WEEK

_MOST_PAGES = 3
_GRACE = HOUR  # for the rate's window, the wait before critical, and `keep_firing`


@click.command()
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--cache",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the server's data, the configuration and the backtest here.",
)
@click.option("--sample", type=click.IntRange(0, 2), default=0, help="Take other recordings.")
def main(data: Path, cache: Path | None, sample: int) -> None:
    with (
        tempfile.TemporaryDirectory() as scratch,
        fleet_server(data, cache or Path(scratch), sample) as (server, truth),
    ):
        config = server.rules_folder.with_name("normalcy.yml")
        config.write_text(_normalcy("init", "--prometheus", server.url, "--timezone", "UTC"))
        backtest = _normalcy("backtest", "-c", str(config), "--format", "json")
        config.with_name("backtest.json").write_text(backtest)
        jobs = yaml.safe_load(config.read_text())["jobs"]
    sys.exit(0 if _report(jobs, json.loads(backtest)["alerts"], truth) else 1)


def _normalcy(*arguments: str) -> str:
    command = [sys.executable, "-m", "normalcy", *arguments]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def _report(jobs: list[dict], alerts: list[dict], truth: Truth) -> bool:
    """Prints Markdown, and says whether the fleet was quiet and every outage paged."""
    weeks = WEEKS - FIRST_BAND_AFTER / WEEK
    print(f"A week, outside labelled events, over {weeks:.1f} weeks:\n")
    print("| Job | Raises | Alerts | Notifications | Critical pages |\n|---|---|---|---|---|")
    total, paging = 0.0, []
    for job in jobs:
        own = [alert for alert in alerts if alert["job"] == job["name"]]
        kind = job.get("alerts", "page")
        critical = [alert for alert in own if alert["critical_from"] and kind == "page"]
        paging += critical
        sent = [_unexplained(alert, "start", truth) for alert in own]
        pages = sum(_unexplained(alert, "critical_from", truth) for alert in critical) / weeks
        total += pages
        begun = sum(map(bool, sent)) / weeks
        print(f"| {job['name']} | {kind} | {begun:.1f} | {sum(sent) / weeks:.1f} | {pages:.1f} |")
    print(f"\nCritical pages a week: {total:.1f} (at most {_MOST_PAGES})")
    caught = [_caught(service, *outage, paging) for service, outage in truth.outages.items()]
    return total <= _MOST_PAGES and all(caught)


def _time(alert: dict, key: str) -> int:
    return int(datetime.fromisoformat(alert[key]).timestamp())


def _unexplained(alert: dict, start: str, truth: Truth) -> int:
    spans = [
        span
        for service, events in truth.events.items()
        if service in alert["series"]
        for span in (*events, truth.outages[service])
    ]
    return sum(
        time < truth.end and not any(a <= time <= b + _GRACE for a, b in spans)
        for time in page_times(_time(alert, start), _time(alert, "end"))
    )


def _caught(service: str, start: int, end: int, critical: list[dict]) -> bool:
    times = (_time(alert, "critical_from") for alert in critical if service in alert["series"])
    delay = min((time - start for time in times if start <= time <= end), default=None)
    outcome = "missed" if delay is None else f"paged after {delay // MINUTE} minutes"
    print(f"The outage of {service}: {outcome}")
    return delay is not None


if __name__ == "__main__":
    main()
