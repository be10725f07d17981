"""The keys that only Zabbix jobs take."""

from pydantic import ConfigDict, Field

from normalcy.plugin import DAY, WEEK, Duration, Job, Settings, Texts


class ZabbixOptions(Settings):
    """The keys that only Zabbix jobs take. In names, `*` stands for any text."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    hosts: Texts = ()
    """Only these hosts, by technical or visible name."""
    groups: Texts = ()
    """Only hosts in these groups, or in groups nested below them."""
    tags: dict[str, str] = Field(default_factory=dict)
    """Only items that have all of these tags. A value of `*` accepts any."""
    host_tags: dict[str, str] = Field(default_factory=dict)
    """Only hosts that have all of these tags, themselves or from a template."""
    raw_history: Duration = Field(default=3 * WEEK, ge=DAY)
    """How far back single values are read. Before that, hourly trends are."""
    interval: Duration | None = Field(default=None, ge=1, le=DAY)
    """The longest normal wait between an item's values. By default, what its settings imply."""


def options_of(job: Job) -> ZabbixOptions:
    return job.options if isinstance(job.options, ZabbixOptions) else ZabbixOptions()
