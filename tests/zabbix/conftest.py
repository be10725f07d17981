import pytest

from normalcy.plugin import Surroundings
from normalcy_plugins.outputs.zabbix import ZabbixOutputSettings
from normalcy_plugins.sources.zabbix import ZabbixSettings
from normalcy_plugins.sources.zabbix.api import Api


@pytest.fixture(autouse=True)
def only_the_fields_asked_for(monkeypatch):
    """Each release volunteers fewer fields, so here no server or mock volunteers any."""
    get = Api.get

    def cut(row, fields):
        if isinstance(row, list):
            return [cut(one, fields) for one in row]
        return row if fields == "extend" else {name: row[name] for name in fields}

    def strict(api, kind, **params):
        lists = {k[6:].lower(): fields for k, fields in params.items() if k.startswith("select")}
        return [
            cut(row, params["output"])
            | {name: cut(row[name], fields) for name, fields in lists.items()}
            for row in get(api, kind, **params)
        ]

    monkeypatch.setattr(Api, "get", strict)


@pytest.fixture
def output(server, request):
    """Opens outputs on the module's server. Each test is an owner of its own."""

    def opened(login=(), **keys):
        keys = {"type": "zabbix", "source": "zbx", "owner": request.node.originalname[:64], **keys}
        sources = {"zbx": ZabbixSettings(**server.source | dict(login))}
        return ZabbixOutputSettings(**keys).open(Surroundings(sources))

    return opened
