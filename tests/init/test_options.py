"""Logins, mistakes and awkward servers."""

import base64

import pytest
from hypothesis import given
from hypothesis import strategies as st

from normalcy.config.document import Document
from normalcy.config.loader import load_config
from normalcy.init.login import log_in
from normalcy.init.text import yaml_scalar
from tests.support.command import normalcy, normalcy_process
from tests.support.mock_http import mock_http

SECRET = "s3cr3t/word"
BASIC = f"Basic {base64.b64encode(f'ann:{SECRET}'.encode()).decode()}"


def guarded(authorization=None):
    """A server with the gauges `load` and `huge`. Its words about them are awkward."""

    def respond(request):
        path, form = request.path.removeprefix("/api/v1/"), request.form
        if request.headers.get("Authorization") != authorization:
            return 401, "who are you?"
        if "huge" in form.get("query", ""):
            return 422, {"status": "error", "error": f"no\njobs: [] for {authorization}"}
        rows = [{"metric": {}, "values": [[float(form.get("start", 0)), "1"]], "value": [1, "1"]}]
        answers = {
            "label/__name__/values": ["huge", "load"],
            "metadata": {"load": [{"type": "gauge", "help": "a\nnotify: 1\u2028x: \x1b[2J"}]},
            "query": {"result": rows},
            "query_range": {"result": rows},
        }
        return (200, {"status": "success", "data": answers[path]}) if path in answers else (404,)

    return mock_http(respond)


@pytest.mark.parametrize(
    ("login", "options", "authorization", "variable"),
    [
        ("", ["--username", "ann", "--password", SECRET], BASIC, "PROMETHEUS_PASSWORD"),
        ("ann:s3cr3t%2Fword@", [], BASIC, "PROMETHEUS_PASSWORD"),
        ("", ["--bearer-token", SECRET], f"Bearer {SECRET}", "PROMETHEUS_TOKEN"),
    ],
)
def test_secrets_are_used_and_printed_only_by_name(
    tmp_path, login, options, authorization, variable
):
    with guarded(authorization) as server:
        done = normalcy("init", "--prometheus", server.url.replace("//", f"//{login}"), *options)
    assert done.exit_code == 0
    assert "s3cr3t" not in done.output
    assert BASIC[6:] not in done.output
    assert f"Export {variable}" in done.stderr
    assert "# Left out: huge, because" in done.stdout
    (tmp_path / "normalcy.yml").write_text(done.stdout)
    config = load_config(tmp_path / "normalcy.yml", {variable: SECRET})
    assert SECRET in config.secrets()
    assert [job.query for job in config.jobs] == ["avg by (instance, job) (load)"]


def test_the_commented_examples_are_valid(tmp_path):
    with guarded() as server:
        text = normalcy("init", "--prometheus", server.url, "--state-dir", tmp_path / "var").stdout
    for commented in ("# - {", "# reload_url", "# deploys:", "#   - {source"):
        assert commented in text
        text = text.replace(commented, commented[2:])
    (tmp_path / "normalcy.yml").write_text(text)
    hooks = dict.fromkeys(["SLACK_WEBHOOK", "TEAMS_WEBHOOK"], "http://127.0.0.1:9/hook")
    config = load_config(tmp_path / "normalcy.yml", hooks)
    assert (len(config.notify), len(config.deploys)) == (4, 1)
    assert config.state_dir == config.report.path.parent == tmp_path / "var"


@pytest.mark.parametrize(("zone", "printed"), [("Asia/Tokyo", "Asia/Tokyo"), ("XYZ-3", "UTC")])
def test_the_time_zone_is_this_machines(zone, printed):
    with guarded() as server:
        done = normalcy_process("init", "--prometheus", server.url, env={"TZ": zone})
    assert f"\ntimezone: {printed}\n" in done.stdout


def test_a_web_servers_login_stays_apart_from_that_of_zabbix():
    login = log_in("zabbix", "http://web:pass@127.0.0.1/zabbix/", {}, {"ZABBIX_TOKEN": "token"})
    assert login.printed == {
        "type": "zabbix",
        "url": "http://${ZABBIX_WEB_LOGIN}@127.0.0.1/zabbix",
        "bearer_token": "${ZABBIX_TOKEN}",
    }
    assert login.secrets == {"ZABBIX_TOKEN": "token", "ZABBIX_WEB_LOGIN": "web:pass"}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "Give one of"),
        (["--prometheus", "127.0.0.1:9", "--graphite", "127.0.0.1:9"], "Give one of"),
        (["--prometheus", "ftp://127.0.0.1"], "not a web address"),
        (["--prometheus", "http://[::1"], "not a web address"),
        (["--graphite", "127.0.0.1:9", "--tenant", "a"], "--tenant is not for --graphite"),
        (["--graphite", "127.0.0.1:9", "--password", "abcd"], "without username"),
        (["--graphite", "127.0.0.1:9", "--timezone", "Europe/Berln"], "Europe/Berlin"),
    ],
)
def test_a_wrong_option_is_explained(options, words):
    done = normalcy("init", *options)
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr


@pytest.mark.parametrize("kind", ["prometheus", "graphite", "zabbix"])
@pytest.mark.parametrize("reply", [(401, "no"), (200, "<html>Log in</html>"), (200, [1])])
def test_a_server_that_is_not_the_right_one_prints_no_configuration(kind, reply):
    with mock_http(lambda _: reply) as server:
        done = normalcy("init", f"--{kind}", server.url, "--username", "ann")
    assert (done.exit_code, done.stdout) == (1, "")
    assert server.url in done.stderr


@given(st.lists(st.sampled_from(["$", "${A}", "${A:-b}", "{", "}", ": ", " #", "\n"]) | st.text()))
def test_any_text_is_read_back_as_it_was(tmp_path_factory, parts):
    text, path = "".join(parts), tmp_path_factory.getbasetemp() / "scalar.yml"
    path.write_text(f"key: {yaml_scalar(text)}\n", encoding="utf-8")
    assert Document(path, {"A": "filled"}).data == {"key": text}
