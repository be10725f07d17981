import pytest

from normalcy.config.loader import load_config
from normalcy.errors import InputError

TEXT = """
sources:
  prom: {type: prometheus, url: "http://127.0.0.1:9"%s}
jobs:
  - {name: up, source: prom, query: up}
notify:
  - %s
"""


def load(tmp_path, receiver, login="", environment=None, **how):
    (path := tmp_path / "normalcy.yml").write_text(TEXT % (login, receiver))
    return load_config(path, environment or {}, **how)


@pytest.mark.parametrize(
    "receiver",
    [
        '{type: slack, url: "${HOOK}"}',
        '{type: slack, url: "https://example.invalid/${HOOK}"}',
        "{type: slack, url_file: absent}",
        '{type: webhook, url: "${HOOK}", username: a, password_file: absent}',
        '{type: webhook, url: "${HOOK}", timeout: "${WAIT}"}',
        '{type: apprise, url: "${HOOK}"}',
    ],
)
def test_a_receivers_secret_is_needed_only_to_send(tmp_path, receiver):
    with pytest.raises(InputError):
        load(tmp_path, receiver)
    assert load(tmp_path, receiver, without_secrets=True).jobs
    assert load(tmp_path, receiver, environment={"HOOK": ""}, without_secrets=True).jobs


def test_other_mistakes_in_the_receiver_are_still_found(tmp_path):
    with pytest.raises(InputError, match='Did you mean "digests"'):
        load(tmp_path, '{type: slack, url_file: absent, digest: "${X}"}', without_secrets=True)


@pytest.mark.parametrize("login", [', bearer_token: "${TOKEN}"', ", bearer_token_file: absent"])
def test_a_sources_secret_is_spared_only_offline(tmp_path, login):
    receiver = '{type: slack, url: "${HOOK}"}'
    with pytest.raises(InputError, match="bearer_token"):
        load(tmp_path, receiver, login, without_secrets=True)
    assert load(tmp_path, receiver, login, offline=True).sources["prom"]
