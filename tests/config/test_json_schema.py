"""The schema accepts what the loader accepts, and finds the mistakes that an editor should."""

import json
import os
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from jsonschema import Draft7Validator

from docs.generate_reference import PAGE, page
from normalcy.config.job import Job
from normalcy.config.loader import load_config
from normalcy.config.registry import load_plugin, plugin_names
from normalcy.errors import InputError
from normalcy.wording import format_duration
from tests.support.command import normalcy, normalcy_process

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted([*ROOT.glob("configs/**/*.y*ml"), *ROOT.glob("packaging/*/normalcy.yml")])
SOURCES = {
    "prom": {"type": "prometheus", "url": "http://127.0.0.1:9090"},
    "zbx": {"type": "zabbix", "url": "http://127.0.0.1/", "bearer_token": "token"},
}
JOB = {"name": "cpu", "source": "prom", "query": "cpu"}
MAIL = {"type": "email", "host": "mail", "from": "a@example.org", "to": "b@example.org"}


class EditorYaml(yaml.SafeLoader):
    """Editors read YAML 1.2, in which a date or `14:30` is text."""


EditorYaml.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
EditorYaml.add_constructor(
    "tag:yaml.org,2002:int", lambda _, node: node.value if ":" in node.value else int(node.value)
)


@pytest.fixture(scope="module")
def editor():
    schema = json.loads(normalcy("schema").stdout)
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


def config(job=(), **keys):
    return {"sources": SOURCES, "jobs": [JOB | dict(job)], **keys}


def load(folder, document):
    (folder / "secret").write_text("http://127.0.0.1/hook")
    (folder / "normalcy.yml").write_text(yaml.safe_dump(document))
    return load_config(folder / "normalcy.yml", {"N": "25", "SIDE": "above"})


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: str(path.relative_to(ROOT)))
def test_every_example_is_accepted(editor, path):
    editor.validate(yaml.load(path.read_text(), EditorYaml))


@pytest.mark.parametrize(
    "document",
    [
        config({"step": "${STEP:-1m}", "direction": "${SIDE}"}),
        config({"valid_range": [None, "${N}"], "labels": {"tier": 1, "page": True}}),
        config({"source": "zbx", "hosts": "db1", "groups": ["a", "b"], "tags": {"env": "*"}}),
        config({"capacity": {"limit": "16GiB"}, "duration": 0, "detector": "masf"}),
        config(notify=[MAIL | {"port": "${N}", "username": "me", "password_file": "secret"}]),
        config(notify=[{"type": "slack", "url_file": "secret", "max_reply": "1MB"}]),
        config(notify=None, digest={"top": None, "at": "07:30", "days": "mon-fri"}),
        config(metrics={"listen": 9742}),
    ],
)
def test_what_the_loader_takes_is_accepted(editor, tmp_path, document):
    load(tmp_path, document)
    editor.validate(document)


@pytest.mark.parametrize(
    ("document", "place"),
    [
        (config(job={"sensitivty": 2}), "$.jobs[0]"),
        (config(job={"step": 300}), "$.jobs[0].step"),
        (config(job={"history": "12 weeks"}), "$.jobs[0].history"),
        (config(job={"direction": "up"}), "$.jobs[0].direction"),
        (config(job={"detector": "prophet"}), "$.jobs[0].detector"),
        (config(job={"max_series": 0}), "$.jobs[0].max_series"),
        (config(job={"query": None}), "$.jobs[0].query"),
        (config(notify=[{"type": "slack"}]), "$.notify"),
        (config(notify=[{"type": "pigeon"}]), "$.notify"),
        (config(notify=[MAIL | {"url": "http://127.0.0.1/"}]), "$.notify"),
        (config(notify=[MAIL | {"port": "$PORT"}]), "$.notify"),
        (config(sources={"prom": {"url": "http://127.0.0.1:9090"}}), "$.sources"),
        ({"sources": SOURCES}, "$"),
    ],
)
def test_what_the_loader_refuses_is_marked(editor, tmp_path, document, place):
    with pytest.raises(InputError):
        load(tmp_path, document)
    (error,) = editor.iter_errors(document)
    assert place.startswith(error.json_path)


@given(st.integers(0, 10**9))
def test_any_duration_is_accepted(editor, seconds):
    editor.validate(config({"keep_firing": format_duration(seconds)}))


def test_every_key_of_every_plugin_is_offered(editor):
    definitions = editor.schema["definitions"]
    for kind in ("sources", "outputs", "notifiers"):
        for name in plugin_names(kind):
            model = load_plugin(kind, name)
            assert set(definitions[model.__name__]["properties"]) == set(model.keys())
    assert set(definitions["Job"]["properties"]) > set(Job.keys()) - {"options"}
    assert definitions["Job"]["properties"]["step"]["default"] == "5m"


def test_third_party_plugins_are_described_and_a_broken_one_is_left_out(tmp_path):
    (tmp_path / "pager.py").write_text(
        "from pydantic import SecretStr\n"
        "from normalcy.plugin import NotifierSettings\n"
        "class SlackSettings(NotifierSettings):\n"  # the name of a built-in class
        "    token: SecretStr\n"
    )
    (info := tmp_path / "pager-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: pager\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[normalcy.notifiers]\npager = pager:SlackSettings\nbroken = missing:Settings\n"
    )
    done = normalcy_process("schema", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    editor = Draft7Validator(json.loads(done.stdout))
    assert editor.is_valid(config(notify=[{"type": "pager", "token_file": "secret"}]))
    assert editor.is_valid(config(notify=[{"type": "slack", "url": "${URL}"}]))
    assert not editor.is_valid(config(notify=[{"type": "pager"}]))
    assert '"broken" cannot be loaded' in done.stderr


def test_the_reference_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "run `make docs`"
