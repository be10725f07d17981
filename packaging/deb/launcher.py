#!/usr/lib/normalcy/bin/python -IB
"""`normalcy` as the Debian package runs it: with the service's secrets."""

import os
import re
from contextlib import suppress
from pathlib import Path

from normalcy.cli.main import main

FOLDER = Path("/etc/normalcy")
ASSIGNMENT = re.compile(r"""^[ \t]*(\w+)=[ \t]*(["']?)(.*?)\2[ \t]*$""", re.MULTILINE)

if __name__ == "__main__":
    with suppress(OSError):  # only root and the group may read it
        text = (FOLDER / "environment").read_text(errors="replace")
        secrets = {name: value for name, _, value in ASSIGNMENT.findall(text)}
        os.environ.update(secrets | os.environ)
    main(prog_name="normalcy")
