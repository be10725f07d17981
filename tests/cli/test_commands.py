import json
import subprocess
import sys

import pytest

from tests.support.command import normalcy, write_config
from tests.support.mock_http import mock_http
from tests.support.servers import free_port


@pytest.fixture
def config(tmp_path):
    return write_config(tmp_path)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "normalcy", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "backtest" in done.stdout
    assert "click" in imported
    assert not imported & {"scipy", "PIL", "numpy", "pydantic"}


def test_top_lists_what_a_run_found(config):
    assert normalcy("run", "-c", config, "--once").exit_code == 0
    found = json.loads(normalcy("top", "-c", config, "--format", "json").stdout)
    assert ([entry["series"] for entry in found["above"]], found["below"]) == (["surging"], [])
    table = normalcy("top", "-c", config, "--last", "3h").stdout
    assert "surging" in table
    assert "calm" not in table


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["top"], "Run `normalcy run --once` first"),
        (["top", "--last", "3"], "not a duration"),
        (["exclude", "--from", "yesterday"], '"yesterday" is not a time'),
        (["exclude", "--from", "1h", "--to", "2h"], "not before --to"),
        (["exclude", "--from", "1h", "--job", "laod"], 'Did you mean "load"?'),
        (["exclude", "--from", "1h", "--label", "db1"], "instance=db1"),
        (["exclude", "--remove", "7"], "no mark 7"),
    ],
)
def test_bad_usage_exits_with_2_and_a_cure(config, words, cause):
    result = normalcy(*words, "-c", config)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_exclude_adds_lists_and_removes_marks(tmp_path):
    config = write_config(tmp_path, timezone="Asia/Kolkata")

    def marks(*words):
        result = normalcy("exclude", "-c", config, "--format", "json", *words)
        return json.loads(result.stdout)["exclusions"]

    marks("--from", "2026-03-01 14:30", "--to", "2026-03-02", "--label", "host=a", "--reason", "x")
    assert marks() == [
        {
            "id": 1,
            "job": None,
            "labels": {"host": "a"},
            "start": "2026-03-01T14:30:00+05:30",
            "end": "2026-03-02T00:00:00+05:30",
            "reason": "x",
        }
    ]
    assert marks("--remove", 1) == []


def test_check_and_a_dry_run_change_nothing(tmp_path):
    with mock_http() as hook:
        config = write_config(tmp_path, notify=[{"type": "webhook", "url": hook.url}])
        checked = normalcy("check", "-c", config)
        dry = normalcy("run", "-c", config, "--once", "--dry-run")
    assert (checked.exit_code, dry.exit_code, hook.requests) == (0, 0, [])
    assert "job load: 3 series" in checked.stdout
    assert "webhook: digest with 1 exception" in dry.stdout
    assert sorted(path.name for path in tmp_path.iterdir()) == ["load.csv", "normalcy.yml"]


def test_check_sends_a_test_to_each_receiver_and_keeps_their_secrets(tmp_path):
    dead = f"http://127.0.0.1:{free_port()}/services/T0/very-secret-path"
    with mock_http() as hook:
        notify = [
            {"type": "slack", "url": dead, "retries": 0},
            {"type": "webhook", "url": hook.url},
        ]
        result = normalcy("-v", "check", "-c", write_config(tmp_path, notify=notify), "--send-test")
    assert (result.exit_code, len(hook.requests)) == (1, 1)
    assert "FAILED receiver slack" in result.stdout
    assert "very-secret" not in result.output


def test_a_run_that_fails_in_part_exits_with_1(tmp_path):
    jobs = [{"name": name, "source": "export", "query": name} for name in ("absent", "calm")]
    result = normalcy("run", "-c", write_config(tmp_path, jobs=jobs), "--once")
    assert result.exit_code == 1
    assert result.stderr.splitlines()[-1] == "These parts failed, as logged above: job absent."
