"""What the server says of the items. The API accepts many that the server then cannot run."""

import logging
import re
from collections import defaultdict
from collections.abc import Collection

from normalcy.plugin.http import printable
from normalcy_plugins.outputs.zabbix.names import job_of, owned_by, sibling
from normalcy_plugins.sources.zabbix.api import Api, Row

log = logging.getLogger(__name__)

# In any fleet some items are down or new, and their bands recover by themselves.
_WAITING = re.compile(r'" is (not supported|disabled)|not enough data')
_ENABLED_BUT_UNSUPPORTED = {"status": 0, "state": 1}


def unsupported(api: Api, owner: str, untried: Collection[str] = ()) -> dict[str, str]:
    """The cause and cure for each job that has broken items. Warns of those that only wait.

    `untried` are keys of calculated items that the server has yet to run as they now are.
    """
    rows = api.get(
        "item",
        output=["key_", "error"],
        selectHosts=["host"],
        filter=_ENABLED_BUT_UNSUPPORTED,
        tags=owned_by(owner),
        monitored=True,
    )
    # A copy only repeats the error of its original, and the other items that of their band.
    rows = [row for row in rows if not row["key_"].startswith("normalcy.copy")]
    families: dict[str, Row] = {}
    for row in sorted(rows, key=lambda row: row["key_"]):
        families.setdefault(sibling(row["key_"], "band"), row)
    broken: dict[str, list[Row]] = defaultdict(list)
    waiting: dict[str, list[Row]] = defaultdict(list)
    for band, row in families.items():
        if (job := job_of(band)) and band not in untried and row["key_"] not in untried:
            (waiting if _WAITING.search(row["error"]) else broken)[job].append(row)
    for job, found in waiting.items():
        log.warning("job %s: %s. It resumes once that item has values", job, _summary(found))
    return {
        job: f"{_summary(found)}. Mend what Zabbix names, or disable the item. "
        "Zabbix tries again at each step"
        for job, found in broken.items()
    }


def _summary(rows: list[Row]) -> str:
    first = rows[0]
    # The error goes on to quote the rest of the formula.
    error = printable(first["error"].partition(' at "')[0])[:300].rstrip(".")
    others = f", like {len(rows) - 1:,} more" if len(rows) > 1 else ""
    return (
        f"{first['key_']} on {first['hosts'][0]['host']} is unsupported{others}, "
        f"and so raises no alerts: {error}"
    )
