import math

import pytest

from normalcy.cli.data_file import read_data_file


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file, and returns its path."""

    def save(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    return lambda content, **options: read_data_file(saved(content), **options)


@pytest.fixture
def values(read):
    """Reads a file as the values of each series by its name, with None where one is missing."""

    def by_name(content, **options):
        frame = read(content, **options)
        return {
            series.name: [None if math.isnan(value) else value for value in row]
            for series, row in zip(frame.series, frame.values.tolist(), strict=True)
        }

    return by_name
