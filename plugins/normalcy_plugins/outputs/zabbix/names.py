"""The keys and tags by which managed objects are known, and users' text inside them."""

import hashlib
import re
import shlex
from collections.abc import Iterable

from normalcy_plugins.sources.zabbix.api import Row
from normalcy_plugins.sources.zabbix.items import OWNER_TAG, TAG_EQUALS

JOB_TAG = "normalcy_job"

_RULE_TAG = "normalcy_rule"
_KEY = re.compile(r"normalcy\.[a-z]+\[([\w.-]+),[\w.-]*,[0-9a-f]{12}\]")
_QUOTED_PARAMETER = re.compile(r'(?<=[\[,]) *"(?:\\"|[^"])*"')
_WILDCARD = re.compile(r"[\[,] *\*[,\]]")
# What would begin {HOST.NAME}, {$MACRO}, {#LLD}, {?expression} or $1.
_MACRO_START = re.compile(r"\{(?=[A-Z$#?{])|\$(?=\d)")


def key_of(role: str, owner: str, job: str, hostid: str, source_key: str = "") -> str:
    """`normalcy.upper[cpu,system.cpu.util_idle,HASH]`.

    The source's key is there to be read. The hash tells keys apart, so that quotes, macros and
    length need no care.
    """
    readable = re.sub(r"[^\w.-]+", "_", source_key, flags=re.ASCII).strip("_")[:80]
    return f"normalcy.{role}[{job},{readable},{_digest(owner, job, hostid, source_key)}]"


def job_of(key: str) -> str | None:
    """The job in a key from `key_of`. None for any other, such as that of a user's clone."""
    return match[1] if (match := _KEY.fullmatch(key)) else None


def sibling(key: str, role: str) -> str:
    """The key of the item that has this role in the same family."""
    return f"normalcy.{role}[{key.partition('[')[2]}"


def has_wildcard(key: str) -> bool:
    """Whether a parameter is a bare `*`. A formula takes it for a pattern, and has no escape."""
    return bool(_WILDCARD.search(_QUOTED_PARAMETER.sub('""', key)))


def owned_by(owner: str) -> list[Row]:
    """The `tags` parameter that finds an owner's objects."""
    return [{"tag": OWNER_TAG, "operator": TAG_EQUALS, "value": owner}]


def rule_tag(rule: str, trigger: Row) -> tuple[str, str]:
    """The tag that names a trigger's rule, with a checksum of its name and expression.

    A user's clone inherits the tag, but Zabbix makes it differ in one of the two.
    """
    on_any_host = re.sub(r"\(/[^/]*/|\s", "", trigger["expression"])
    return _RULE_TAG, f"{rule} {_digest(trigger['description'], on_any_host)}"


def rule_of(trigger: Row) -> str | None:
    """The rule of a managed trigger. None for one that a user has cloned or rewritten."""
    for tag in trigger["tags"]:
        rule: str = tag["value"].partition(" ")[0]
        if (tag["tag"], tag["value"]) == rule_tag(rule, trigger):
            return rule
    return None


def tag_list(pairs: Iterable[tuple[str, str]]) -> list[Row]:
    """Zabbix trims tags, holds 255 characters of each, and refuses one twice."""
    fitted = {(name[:255].strip(), value[:255].strip()) for name, value in pairs}
    return [{"tag": name, "value": value} for name, value in sorted(fitted)]


def inert(text: str) -> str:
    """Text that Zabbix shows as it is. Macros have no escape, so a zero-width space serves."""
    return _MACRO_START.sub("\\g<0>\u200b", text)


def shell_word(text: str) -> str:
    """One argument that Zabbix shows as it is. Empty quotes part what it would take for a macro."""
    return _MACRO_START.sub("\\g<0>''", shlex.quote(text))


def one_line(text: str, length: int) -> str:
    text = inert(" ".join(text.split()))
    return text if len(text) <= length else text[: length - 1] + "…"


def _digest(*parts: str) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:12]
