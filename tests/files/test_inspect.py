import json

import pytest
from click.testing import CliRunner

from normalcy.cli.main import main
from tests.support.exports import EXPORTS


def inspect(*arguments):
    return CliRunner().invoke(main, ["inspect", *map(str, arguments)])


def test_json_leaves_missing_values_out(saved):
    path = saved(
        "time,cpu,idle\n2024-03-01 00:00,,\n2024-03-01 00:05,1,\n"
        "2024-03-01 00:10,null,\n2024-03-01 00:15,2,\n"
    )
    cpu, idle = json.loads(inspect(path, "--format=json", "--timezone=Asia/Kolkata").stdout)[
        "series"
    ]
    assert cpu == {
        "series": "cpu",
        "points": 2,
        "start": "2024-03-01T00:05:00+05:30",
        "end": "2024-03-01T00:15:00+05:30",
        "step_seconds": 300,
        "mean": 1.5,
    }
    assert (idle["points"], idle["start"], idle["mean"]) == (0, None, None)


def test_the_table_says_how_the_file_was_understood(saved):
    words = " ".join(inspect(saved(EXPORTS["grafana-units.csv"])).stdout.split())
    assert "Format: a table of series as columns, separated by commas" in words
    assert "Times: dates, year first, in UTC" in words
    assert "from 2024-03-01 18:00 to 2024-03-02 13:00" in words
    assert "cpu 19 1h 4.5% 16.5% 28.2%" in words


def test_names_cannot_drive_the_terminal(saved):
    assert "\\x1b[2J[bold]" in inspect(saved("time,\x1b[2J[bold]\n1709316000,1\n")).stdout


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--timezone=Europe/Berln", 'Did you mean "Europe/Berlin"?'),
        ("--encoding=zip", "no encoding named"),
        ("--encoding=punycode", "no encoding named"),
        ("--max-size=lots", "is not a size"),
        ("--step=5", "is not a duration"),
        ("--step=0", "out of range"),
    ],
)
def test_a_bad_option_is_named(saved, option, message):
    result = inspect(saved(EXPORTS["plain.csv"]), option)
    assert result.exit_code == 2
    assert result.stderr.startswith(option.partition("=")[0] + ": ")
    assert message in result.stderr


def test_a_missing_file_is_bad_input(tmp_path):
    result = inspect(tmp_path / "none.csv")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "none.csv: No such file" in result.stderr
