import pytest

from normalcy import InputError, load_config

JOBS = "jobs: [{name: a, source: prom, query: up}]\n"
BLOCK = "sources:\n  prom:\n    type: prometheus\n    url: http://127.0.0.1\n    username: me\n"
FLOW = "sources: {prom: {type: prometheus, url: 'http://127.0.0.1', username: me, password: %s}}\n"
MISREAD = ["!Zq7x", "!!Zq7x", "!Zq7x!Zq7x", "!Zq7x Zq7x", "! Zq7x", "!Zq7x^", "!%ffZq7x", "#Zq7x"]
MISREAD += ["&Zq7x", "&Zq7x Zq7x", "&Zq7x$", "*Zq7x", "*Zq7x$", "@Zq7x", "%Zq7x", "|Zq7x", ">Zq7x"]


def load(tmp_path, text):
    (path := tmp_path / "normalcy.yml").write_text(text + JOBS)
    return load_config(path)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{BLOCK}    password: {written}\n" for written in MISREAD),
        f"{BLOCK}    password: &Zq7x\n    bearer_token: &Zq7x\n",
        f"{BLOCK}    headers:\n      X-Auth: !Zq7x\n",
        FLOW % "ab,Zq7x",
    ],
)
def test_a_password_that_yaml_misreads_is_refused_unseen(tmp_path, text):
    with pytest.raises(InputError, match=r"normalcy.yml:\d: .*single quotes") as refusal:
        load(tmp_path, text)
    assert "Zq7x" not in str(refusal.value).replace(str(tmp_path), "")


@pytest.mark.parametrize(
    "written",
    [
        "'!Zq7x'",
        "!!str Zq7x",
        "&unused 'Zq7x'",
        "&pw Zq7x # a comment\n    headers: {X-Auth: *pw}\n    timeout: &unused 5m",
    ],
)
def test_quotes_and_real_anchors_work(tmp_path, written):
    config = load(tmp_path, f"{BLOCK}    password: {written}\n")
    assert config.sources["prom"].password.get_secret_value().endswith("Zq7x")
