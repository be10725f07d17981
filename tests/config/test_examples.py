"""Every example that people may copy is a valid configuration."""

import re
import textwrap
from pathlib import Path

import pytest
import yaml

from normalcy.config.loader import load_config
from normalcy.config.schema import Config

ROOT = Path(__file__).parents[2]
ADDRESS = "http://127.0.0.1:9"
# The top-level keys of the files of other programs that the manual shows.
FOREIGN = {
    "groups",
    "rule_files",
    "scrape_configs",
    "route",
    "receivers",
    "apiVersion",
    "services",
    "repos",
}


def examples():
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        text = page.read_text()
        for block in re.finditer(r"(?ms)^ *```ya?ml\n(.*?)^ *```", text):
            line = text.count("\n", 0, block.start()) + 1
            yield pytest.param(textwrap.dedent(block[1]), id=f"{page.name}:{line}")


def load(text, folder):
    """With each variable set, and each file of secrets in place."""
    text = re.sub(r"(password|secret|token|url)_file: *[^\s,}]+", r"\1_file: secret", text)
    (folder / "secret").write_text(ADDRESS)
    (folder / "normalcy.yml").write_text(text)
    variables = dict.fromkeys(re.findall(r"\$\{(\w+)", text), ADDRESS)
    return load_config(folder / "normalcy.yml", variables)


def completed(example):
    """A fragment, with the sources and jobs that it takes for granted."""
    if example.keys() <= {"sigv4", "oauth2"}:
        example = {"sources": {"prom": {"type": "prometheus", "url": ADDRESS} | example}}
    if not example.keys() & set(Config.keys()) - {"timezone"}:
        example = {"jobs": [example]}
    sources, jobs = example.setdefault("sources", {}), example.setdefault("jobs", [])
    users = [one for key in ("systems", "outputs", "notify") for one in example.get(key) or ()]
    named = [name for one in users for name in listed(one.get("jobs", []))]
    named += [job["capacity"]["driver"] for job in jobs if "driver" in job.get("capacity", {})]
    missing = set(named) - {job.get("name") for job in jobs}
    jobs += [{"name": name} for name in sorted(missing)] or ([] if jobs else [{}])
    for number, job in enumerate(jobs):
        defaults = {"name": f"job{number}", "source": next(iter(sources), "prom"), "query": "up"}
        job.update(defaults | job)
    for name in {one["source"] for one in (*jobs, *users) if "source" in one}:
        kind = {"z": "zabbix", "g": "graphite"}.get(name[0], "prometheus")
        sources.setdefault(name, {"type": kind, "url": ADDRESS})
    return {"metrics": {"listen": "9742"}} | example


def listed(names):
    return [names] if isinstance(names, str) else names


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*")), ids=lambda path: path.name)
def test_each_example_file_loads(path, tmp_path):
    assert load(path.read_text(), tmp_path).jobs


@pytest.mark.parametrize("text", list(examples()))
def test_each_example_in_the_manual_loads(text, tmp_path):
    example = yaml.load(text, yaml.BaseLoader)  # scalars stay text, as they do for the agent
    if isinstance(example, dict) and not example.keys() & FOREIGN:
        assert load(yaml.safe_dump(completed(example)), tmp_path).jobs
