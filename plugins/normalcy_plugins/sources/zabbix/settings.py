"""The keys of a `zabbix` source."""

import time
from collections.abc import Callable, Iterator, Sequence

from pydantic import Field, SecretStr

from normalcy.plugin import SourceSettings, Url, ZoneName
from normalcy.plugin.discovery import Discovery, Preset
from normalcy.plugin.http import MOST_CONCURRENT, HttpSettings
from normalcy_plugins.sources.zabbix.api import Login
from normalcy_plugins.sources.zabbix.discovery import discover
from normalcy_plugins.sources.zabbix.options import ZabbixOptions
from normalcy_plugins.sources.zabbix.source import ZabbixSource


class ZabbixSettings(SourceSettings, HttpSettings):
    """Zabbix 6.0 or later."""

    job_options = ZabbixOptions

    url: Url
    """The front end's address, with or without `/api_jsonrpc.php`."""
    username: str | None = None
    """A Zabbix user."""
    password: SecretStr | None = None
    """That user's password."""
    bearer_token: SecretStr | None = None
    """An API token, instead of `username` and `password`."""
    server_timezone: ZoneName | None = None
    """The zone of the Zabbix server's clock, which maintenance follows. By default, the job's."""
    maintenance_warning: bool = True
    """Warn that Zabbix may hide some maintenance from a user who is not a Super admin."""
    concurrency: int = Field(default=2, ge=1, le=MOST_CONCURRENT)
    """How many batches of items are fetched at once."""

    def secrets(self) -> Iterator[str]:
        """The stock password is no secret, and hiding it would blank out every "zabbix"."""
        return (secret for secret in super().secrets() if secret != "zabbix")

    def login(self) -> Login:
        """A session with the API, to be used in a `with` block."""
        return Login(self.url, self)

    def discover(self, presets: Sequence[Preset], now: int) -> Discovery:
        with self.login() as api:
            return discover(api, presets)

    def open(self, clock: Callable[[], float] = time.time) -> ZabbixSource:
        return ZabbixSource(
            self.login, clock, self.concurrency, self.server_timezone, self.maintenance_warning
        )
