"""A real Zabbix on loopback: PostgreSQL, the server, and the front end's API.

It is the installed one, or the one that is unpacked in the folder `ZABBIX_ROOT`.
"""

import contextlib
import gzip
import json
import os
import pwd
import random
import re
import socket
import struct
import subprocess
import tempfile
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import requests

from normalcy.types.series import HOUR
from tests.support.servers import free_port, need, running, wait_for

FLOAT, UNSIGNED, TEXT = 0, 3, 4
USER_ROLE, ADMIN_ROLE = 1, 2
READ, WRITE = 2, 3

_UNPACKED = os.environ.get("ZABBIX_ROOT", "")
_FRONT_END = Path(f"{_UNPACKED}/usr/share/zabbix")
_SQL = Path(f"{_UNPACKED}/usr/share/zabbix-server-pgsql")
# The stock hosts, templates and actions stay out: they are slow to load, and would poll.
_STOCK_TABLES = (
    "hstgrp|config|role|role_rule|users|usrgrp|users_groups|ugset|ugset_group|user_ugset"
)
_IDLE = ["Pingers", "Discoverers", "HTTPPollers", "ProxyPollers", "ODBCPollers", "Pollers"]
_SINGLE = ["Trappers", "Preprocessors", "DBSyncers", "HistoryPollers", "Alerters", "LLDProcessors"]

# Debian's front end has the path of its settings compiled in, as a constant of this class.
_ROUTER = """<?php
$class = file_get_contents('include/classes/core/CConfigFile.php');
eval('?>' . preg_replace("/(CONFIG_FILE_PATH = )'.*'/", "$1'" . __DIR__ . "/db.php'", $class));
require 'api_jsonrpc.php';
"""


@dataclass
class Zabbix:
    url: str
    trapper_port: int
    psql: list
    session: str | None = None

    @property
    def source(self):
        """The keys of a source that reads this server."""
        return {"type": "zabbix", "url": self.url, "username": "Admin", "password": "zabbix"}

    @cached_property
    def version(self):
        release = replace(self, session=None).call("apiinfo.version")
        return tuple(map(int, release.split(".")[:2]))

    def call(self, method, params=None, /, **keys):
        body = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params or keys}
        with requests.Session() as http:
            http.trust_env = False
            login = {"auth": self.session} if self.session else {}
            reply = http.post(self.url, json=body | login, timeout=90).json()
        assert "result" in reply, f"{method}: {reply}"
        return reply["result"]

    def sql(self, script):
        done = subprocess.run(self.psql, input=script, text=True, capture_output=True)
        assert not done.returncode, done.stderr
        return done.stdout.strip()

    def group(self, name):
        if known := self.call("hostgroup.get", filter={"name": name}):
            return known[0]["groupid"]
        return self.call("hostgroup.create", name=name)["groupids"][0]

    def user(self, name, role, access):
        """Its login. `access` is `{host group: READ or WRITE}`."""
        rights = [{"id": self.group(group), "permission": level} for group, level in access.items()]
        field = "hostgroup_rights" if self.version >= (6, 2) else "rights"
        (team,) = self.call("usergroup.create", {"name": name, field: rights})["usrgrpids"]
        password, teams = "long enough 12", [{"usrgrpid": team}]
        self.call("user.create", username=name, passwd=password, roleid=role, usrgrps=teams)
        return {"username": name, "password": password}

    def host(self, host, group="servers", **fields):
        groups = [{"groupid": self.group(group)}]
        return self.call("host.create", host=host, groups=groups, **fields)["hostids"][0]

    def template(self, name, group):
        if self.version >= (6, 2):
            (groupid,) = self.call("templategroup.create", name=group)["groupids"]
        else:
            groupid = self.group(group)
        return self.call("template.create", host=name, groups=[{"groupid": groupid}])[
            "templateids"
        ][0]

    def item(self, hostid, key, value_type=FLOAT, **fields):
        """A trapper item, unless `fields` say otherwise."""
        item = {"hostid": hostid, "key_": key, "name": key, "type": 2, "value_type": value_type}
        return self.call("item.create", item | fields)["itemids"][0]

    def fill(self, itemid, times, values, value_type=FLOAT, history_from=0):
        """Store values as the server would have: all as trends, the later ones also as history."""
        suffix, cast = ("_uint", int) if value_type == UNSIGNED else ("", float)
        times, values = np.asarray(times, int), np.asarray(values, float)
        lines = [f"COPY history{suffix} (itemid, clock, value) FROM STDIN;"]
        kept = times >= history_from
        lines += [
            f"{itemid}\t{t}\t{cast(v)}" for t, v in zip(times[kept], values[kept], strict=True)
        ]
        lines += ["\\.", f"COPY trends{suffix} FROM STDIN;"]
        hours, firsts = np.unique(times // HOUR * HOUR, return_index=True)
        for hour, part in list(zip(hours, np.split(values, firsts[1:]), strict=True))[:-1]:
            summary = (cast(figure) for figure in (part.min(), part.mean(), part.max()))
            lines.append("\t".join(map(str, [itemid, hour, len(part), *summary])))
        self.sql("\n".join([*lines, "\\.", ""]))

    def send(self, values):
        """Push `{(host, key): value}` to trapper items, and say whether all were accepted."""
        return self.send_data(
            [{"host": h, "key": k, "value": str(v)} for (h, k), v in values.items()]
        )

    def send_data(self, data):
        payload = json.dumps({"request": "sender data", "data": data}).encode()
        with socket.create_connection(("127.0.0.1", self.trapper_port), 30) as connection:
            connection.sendall(b"ZBXD\1" + struct.pack("<Q", len(payload)) + payload)
            return b"failed: 0;" in connection.makefile("rb").read()


@contextlib.contextmanager
def zabbix(server=True, php_memory="128M"):
    """Yields a `Zabbix` with no hosts. Without `server` there is only the API, which is quicker."""
    php = need("php", "php-cli")
    daemon = need(f"{_UNPACKED}/usr/sbin/zabbix_server", "zabbix-server-pgsql")
    if not (_FRONT_END / "api_jsonrpc.php").exists():
        need("zabbix-frontend-php", "zabbix-frontend-php")
    with contextlib.ExitStack() as stack:
        # Not pytest's folder, which other users cannot enter and whose path is long for a socket.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="zabbix-")))
        account = _unprivileged(folder)

        def start(name, *command, cwd=folder):
            environment = os.environ | {"TZ": "UTC"}
            log = folder / f"{name}.log"
            return stack.enter_context(running(command, log, cwd=cwd, env=environment, **account))

        database_port, api_port = free_port(), free_port()
        psql = _start_database(folder, database_port, account, start)
        instance = Zabbix(f"http://127.0.0.1:{api_port}/api_jsonrpc.php", _low_port(), psql)
        instance.sql(_stock_data())
        _configure(folder, database_port, instance.trapper_port)
        options = f"-dmemory_limit={php_memory}", "-dopcache.enable_cli=1"
        address = f"127.0.0.1:{api_port}"
        start("php", php, *options, "-S", address, folder / "router.php", cwd=_FRONT_END)
        wait_for(lambda: instance.call("apiinfo.version"), "Zabbix's API")
        instance.session = instance.call("user.login", username="Admin", password="zabbix")
        assert not _UNPACKED or instance.version >= (7, 0), "ZABBIX_ROOT holds an old Zabbix"
        if server:
            process = start("server", daemon, "--foreground", "--config", folder / "server.conf")

            def started():
                log = (folder / "server.log").read_text()
                assert process.poll() is None, log
                return "[trapper #1]" in log

            wait_for(started, "zabbix_server")
        yield instance


def _low_port():
    """The server refuses to listen above 32767, where the ports that the system hands out lie."""
    while True:
        address = "127.0.0.1", random.SystemRandom().randrange(20000, 32768)
        with contextlib.suppress(OSError), socket.create_server(address):
            return address[1]


def _unprivileged(folder):
    """Neither PostgreSQL nor Zabbix runs as root."""
    if os.geteuid():
        return {}
    user = pwd.getpwnam("postgres")
    os.chown(folder, user.pw_uid, user.pw_gid)
    return {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}


def _start_database(folder, port, account, start):
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    programs = Path(need(str(installed[-1]) if installed else "initdb", "postgresql")).parent
    data = folder / "data"
    create = [
        programs / "initdb",
        "--no-sync",
        "--no-locale",
        "-EUTF8",
        "-Atrust",
        "-Uzabbix",
        data,
    ]
    subprocess.run(create, check=True, capture_output=True, cwd=folder, **account)
    start("postgres", programs / "postgres", "-D", data, "-F", "-h127.0.0.1", f"-p{port}", "-k", "")
    where = ["-h127.0.0.1", f"-p{port}", "-Uzabbix", "-dpostgres"]
    wait_for(lambda: not subprocess.call([programs / "pg_isready", "-q", *where]), "PostgreSQL")
    return [programs / "psql", "-XqAt", "-vON_ERROR_STOP=1", *where]


def _stock_data():
    schema, data = (
        gzip.decompress((_SQL / f"{n}.sql.gz").read_bytes()) for n in ("schema", "data")
    )
    rows = re.findall(rf"^INSERT INTO (?:{_STOCK_TABLES}) .*?\);$", data.decode(), re.M | re.S)
    return "\n".join(["BEGIN;", schema.decode(), *rows, "COMMIT;"])


def _configure(folder, database_port, trapper_port):
    (folder / "router.php").write_text(_ROUTER)
    database = {"TYPE": "POSTGRESQL", "SERVER": "127.0.0.1", "PORT": database_port}
    database |= {"DATABASE": "postgres", "USER": "zabbix", "DOUBLE_IEEE754": True}
    (folder / "db.php").write_text(f"<?php $DB = json_decode('{json.dumps(database)}', true);")
    server = {
        "DBHost": "127.0.0.1",
        "DBPort": database_port,
        "DBName": "postgres",
        "DBUser": "zabbix",
        "ListenIP": "127.0.0.1",
        "ListenPort": trapper_port,
        "LogType": "console",
        "PidFile": folder / "server.pid",
        "SocketDir": folder,
        "CacheUpdateFrequency": 1,
        "HousekeepingFrequency": 0,
        **{f"Start{kind}": 0 for kind in _IDLE},
        **{f"Start{kind}": 1 for kind in _SINGLE},
    }
    (folder / "server.conf").write_text("".join(f"{k}={v}\n" for k, v in server.items()))
