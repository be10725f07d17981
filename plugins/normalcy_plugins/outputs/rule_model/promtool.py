"""Checking rules with `promtool`, before they can replace ones that work."""

import logging
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from normalcy.plugin import OutputError
from normalcy_plugins.outputs.rule_model.held import Held
from normalcy_plugins.outputs.rule_model.rules import RuleSet
from normalcy_plugins.outputs.rule_model.sections import RuleWriter
from normalcy_plugins.outputs.rule_model.yaml_text import group_yaml, without_numbers

log = logging.getLogger(__name__)

_SECONDS = 600
_UTF8_NAME = re.compile(r"invalid label name|unexpected string .* in label matching")


def find_promtool(wanted: bool | Path) -> str | None:
    """True means the one on the search path, if there is one."""
    if isinstance(wanted, bool):
        return shutil.which("promtool") if wanted else None
    if not (found := shutil.which(wanted.absolute())):
        raise OutputError(f"promtool: {wanted} is not a program. Check the path")
    return found


def hold_rejected(
    promtool: str | None, new: Mapping[str, str], old: Mapping[str, str], held: Held
) -> None:
    """`new` and `old` hold each group's YAML, by name.

    Checking would be most of an hourly run, so a group in which only numbers changed is skipped.
    One that was rejected never got into `old`, and is checked and reported every time.
    """
    if promtool:
        outlines = ((name, without_numbers(text)) for name, text in new.items())
        changed = [one for one in outlines if one[1] != without_numbers(old.get(one[0], ""))]
        if changed:
            _sift(promtool, changed, held)


def rehearse(writer: RuleWriter, promtool: str | None, held: Held) -> None:
    """Find the jobs that a run would hold back, as far as that can be known without their bands."""

    def write(section: RuleSet) -> dict[str, str]:
        return {section.name: group_yaml(section.whole())}

    hold_rejected(promtool, writer.rehearsed(held, write), {}, held)


def _sift(promtool: str, groups: list[tuple[str, str]], held: Held) -> None:
    """promtool may stop at the first fault, so a failing file is halved down to single groups."""
    with tempfile.TemporaryDirectory() as folder:
        text = "groups:\n" + "".join(text for _, text in groups)
        Path(folder, "rules.yml").write_text(text, encoding="utf-8")
        done = _run(promtool, "check", "rules", "rules.yml", folder=folder)
    if not done.returncode:
        return
    if middle := len(groups) // 2:
        _sift(promtool, groups[:middle], held)
        _sift(promtool, groups[middle:], held)
        return
    name = groups[0][0]
    if _UTF8_NAME.search(done.stdout) and re.search(
        r"version [12]\.", _run(promtool, "--version").stdout
    ):
        log.info("%s is too old for UTF-8 names, so it has not checked %s", promtool, name)
        return
    said = " ".join((done.stdout.partition("FAILED:")[2] or done.stdout).split())
    # The places are in a scratch file that the user never sees.
    said = re.sub(r"rules\.yml: (\d+:\d+: )?", "", said)[:600]
    held.add(
        name,
        f"promtool rejects its rules: {said}. Check the query and any annotation templates. If "
        "the server is newer than this promtool, or is not Prometheus, set `promtool: false`",
    )


def _run(*command: str, folder: str | None = None) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            timeout=_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise OutputError(
            f"cannot check the rules with {command[0]}: {error}. "
            "Mend that, or set `promtool: false`"
        ) from None
