"""Commands that alerts, triggers and digests suggest are run as they are printed."""

import re
import shlex
import subprocess
import time
from datetime import UTC
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from normalcy import load_config, run_once
from normalcy.cli import options
from normalcy.digest.alerts import alerts_message
from normalcy.queries.bands import job_bands
from normalcy.store.store import Store
from normalcy.types.series import HOUR, WEEK, Grid
from normalcy_plugins.outputs.zabbix.blueprint import Blueprint
from normalcy_plugins.outputs.zabbix.names import shell_word
from normalcy_plugins.sources.zabbix.items import ZabbixItem
from tests.support.command import normalcy
from tests.support.mock_http import mock_http
from tests.support.world import daily

ROOT = Path(__file__).parents[2]
SUGGESTED = re.compile(r"`(normalcy [^`]+)`|run: (normalcy .+)")
AWKWARD = "vfs.fs.size[{$MOUNT} it's $1 `id`;used]"


def suggested(*texts):
    return {quoted or plain for text in texts for quoted, plain in SUGGESTED.findall(text)}


def as_a_shell_reads(command):
    script = "normalcy() { printf '%s\\0' \"$@\"; }\n" + command
    return subprocess.check_output(["sh", "-c", script], text=True).split("\0")[:-1]


def annotations(path):
    groups = yaml.safe_load(path.read_text())["groups"]
    rules = (rule for group in groups for rule in group["rules"])
    return [text for rule in rules for text in rule.get("annotations", {}).values()]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A configuration that has run, whose receiver's address is a secret."""
    folder, now = tmp_path_factory.mktemp("etc"), int(time.time())
    times = Grid.spanning(now - 2 * WEEK, now, 300).times
    wave = daily("a")(times)
    columns = {name: wave * size + daily(name, 1)(times) for name, size in (("a", 1), ("b", 2))}
    columns |= {"c": 3 * wave, AWKWARD: np.interp(times, [now - 9 * HOUR, now], [400, 900])}
    header = ",".join(["timestamp", *(f'"{name}"' for name in columns)])
    table = np.column_stack([times, *columns.values()])
    np.savetxt(folder / "disk.csv", table, "%.12g", ",", header=header, comments="")
    job = {"name": "disk", "source": "csv", "query": "*", "history": "2w"}
    config = {
        "sources": {"csv": {"type": "file", "path": "disk.csv"}},
        "jobs": [{**job, "capacity": {"limit": 1000}}],
        "systems": [{"name": "shop", "jobs": ["disk"]}],
        "outputs": [{"type": "prometheus_rules", "path": "rules.yml", "jobs": ["disk"]}],
        "notify": [{"type": "webhook", "url": "${HOOK}", "alerts": True}],
    }
    (folder / "normalcy.yml").write_text(yaml.safe_dump(config))
    with mock_http() as server:
        loaded = load_config(folder / "normalcy.yml", {"HOOK": server.url})
        assert run_once(loaded, digest=True).failures == {}
        yield SimpleNamespace(folder=folder, config=loaded, hook=server.url)


@pytest.fixture
def elsewhere(installed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NORMALCY_CONFIG", raising=False)
    monkeypatch.setattr(options, "SYSTEM_CONFIG", installed.folder / "normalcy.yml")


def harvest(installed):
    [job] = installed.config.jobs
    texts = annotations(installed.folder / "rules.yml")
    own = annotations(ROOT / "packaging/prometheus/normalcy-agent.yml")
    texts += [text.replace("{{ $labels.normalcy_job }}", job.name) for text in own]
    with Store(installed.config.state_dir) as store:
        [message] = alerts_message(store.notices.firing("webhook"), UTC).sections
        bands = dict(job_bands(store, job).bands())
    texts += [note for item in message.items for note in item.notes]
    blueprint = Blueprint(job, "me", {"warning": 2, "critical": 4}, WEEK, (7, 0))
    for series, band in bands.items():
        item = ZabbixItem(1, "1", "db", series.name, "Used", "B", 0, 60, ())
        item = SimpleNamespace(**vars(item), series=series, reach=item.reach)
        texts += [one.fields["comments"] for one in blueprint.for_series(item, band).triggers]
    # What a digest says when a receiver has missed something takes weeks to come about.
    for name in ("deliver", "receivers"):
        texts.append((ROOT / f"agent/normalcy/run/{name}.py").read_text())
    return sorted(suggested(*texts))


def test_each_runs_from_any_folder(installed, elsewhere, monkeypatch):
    commands = {one: as_a_shell_reads(one) for one in harvest(installed)}
    names = {words[0] for words in commands.values()}
    assert names >= {"forecast", "incidents", "explain", "top", "check"}
    commands["from the log"] = ["state", "verify"]
    assert ["explain", "--job", "disk", "--series", AWKWARD] in commands.values()
    for command, words in commands.items():
        # Only a test message needs the receiver's secret.
        monkeypatch.setenv("HOOK", installed.hook if "--send-test" in words else "")
        result = normalcy(*words)
        assert (result.exit_code, bool(result.stdout)) == (0, True), (command, result.stderr)


def test_zabbix_finds_no_macro_in_an_argument():
    word = shell_word(name := 'a[{$X},{HOST.NAME},$1,{{#Y}}]{host="it\'s"}')
    assert shlex.split(word) == [name]
    assert not re.search(r"\{[A-Z$#{]|\$\d", word)


@pytest.mark.parametrize("command", [["forecast"], ["backtest", "--no-compare"]])
def test_with_no_input_the_configuration_is_used_without_receivers_secrets(elsewhere, command):
    result = normalcy(*command, "--job", "disk", "--format", "json")
    assert (result.exit_code, '"job": "disk"' in result.stdout) == (0, True)


def test_the_variable_comes_first_and_then_this_folder(elsewhere, monkeypatch):
    Path("normalcy.yml").write_text("jobs: 1")
    assert normalcy("forecast").stderr.count("normalcy.yml:1")
    monkeypatch.setenv("NORMALCY_CONFIG", "other.yml")
    assert "other.yml: No such file" in normalcy("forecast").stderr


def test_a_data_file_outranks_the_variable_and_has_no_jobs(installed, monkeypatch):
    monkeypatch.setenv("NORMALCY_CONFIG", "other.yml")
    assert normalcy("forecast", installed.folder / "disk.csv").exit_code == 0
    result = normalcy("forecast", installed.folder / "disk.csv", "--job", "disk")
    assert (result.exit_code, "Give either" in result.stderr) == (2, True)


@pytest.mark.parametrize("command", ["forecast", "backtest"])
def test_without_any_configuration_the_choices_are_named(elsewhere, monkeypatch, command):
    monkeypatch.setattr(options, "SYSTEM_CONFIG", Path("absent/normalcy.yml"))
    result = normalcy(command)
    assert (result.exit_code, "There is no normalcy.yml" in result.stderr) == (2, True)
    assert ("--prometheus" in result.stderr) == (command == "backtest")


def test_a_source_s_secret_is_never_stood_in_for(elsewhere):
    source = {"type": "prometheus", "url": "${NO_SUCH_SERVER}"}
    config = {"sources": {"p": source}, "jobs": [{"name": "up", "source": "p", "query": "up"}]}
    Path("normalcy.yml").write_text(yaml.safe_dump(config))
    result = normalcy("forecast")
    assert (result.exit_code, "NO_SUCH_SERVER is not set" in result.stderr) == (2, True)
