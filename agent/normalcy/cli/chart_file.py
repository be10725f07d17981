"""The file that `--chart` names."""

from pathlib import Path

import click

from normalcy.cli.terminal import printable
from normalcy.errors import InputError
from normalcy.files import write_atomically


def write_chart(path: Path, image: bytes) -> None:
    try:
        write_atomically(path, image)
    except OSError as error:
        raise InputError(
            f"--chart: cannot write {path}: {error.strerror}. Choose another place"
        ) from None
    click.echo(printable(f"Wrote {path}"), err=True)
