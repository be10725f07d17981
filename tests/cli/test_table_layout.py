import random
import re
from collections import Counter

import pytest
from rich.cells import cell_len

from normalcy.cli.table_layout import lay_out, wrap
from normalcy.cli.terminal import print_table

CELLS = [
    'node_filesystem_avail_bytes{device="/dev/sda1", instance="db-1.example.com:9100"}',
    '{service="支払い", zone="東京"}',
    "fell to 34 B/s, when 1.2 MiB/s to 1,024.5 MiB/s is normal",
    "2026-12-19 22:55",
    "-1,234,567.89",
    "critical",
    "",
]


def _words(lines):
    return Counter(re.findall(r"[^\s{─]+", " ".join(lines)))


@pytest.mark.parametrize("seed", range(60))
def test_any_table_fits_and_keeps_every_word_whole(seed):
    dice = random.Random(seed)
    kinds = dice.choices(CELLS, k=dice.randint(1, 9))
    columns = [dice.choice(["", "", ">"]) + "Head" for _ in kinds]
    rows = [[dice.choice([kind, kind, "x"]) for kind in kinds] for _ in range(3)]
    width = dice.randint(42, 140)
    layout = lay_out(columns, rows, width)
    assert max(map(cell_len, layout.head + layout.body), default=0) <= width
    found = _words(layout.body)
    del found["Head:"]
    assert found == _words(cell for row in rows for cell in row)


def test_names_wrap_between_labels_and_numbers_keep_their_units():
    assert wrap('up{job="my shop", zone="a b"}', 16) == ["up", '{job="my shop",', 'zone="a b"}']
    assert wrap("fell to 34 B/s at 2026-12-19 22:55", 16) == ["fell to 34 B/s", "at", CELLS[3]]
    assert wrap("fell to 34 B/s", 11) == ["fell to", "34 B/s"]


def test_a_word_longer_than_a_line_parts_at_its_punctuation_and_last_of_all_anywhere():
    assert wrap("servers.web-frontend.load_1.25", 14) == ["servers.web-", "frontend.load_", "1.25"]
    assert wrap("a" * 25, 10) == ["a" * 10, "a" * 10, "a" * 5]


def test_cramped_prose_goes_below_its_row():
    layout = lay_out(["Start", ">Worst", "Why"], [[CELLS[3], CELLS[4], CELLS[2]]], 70)
    assert layout.head == ["Start                     Worst  Why"]
    layout = lay_out(["Start", ">Worst", "Why"], [[CELLS[3], CELLS[4], CELLS[2]]], 50)
    assert layout.body[1:3] == [
        "2026-12-19 22:55   -1,234,567.89",
        "    fell to 34 B/s, when 1.2 MiB/s to",
    ]


def test_columns_that_cannot_fit_become_records():
    layout = lay_out(["From", "To", "Note", ">Sum"], [[CELLS[3], CELLS[3], "", "1"]] * 2, 32)
    record = ["From: 2026-12-19 22:55", "  To: 2026-12-19 22:55   Sum: 1"]
    assert (layout.head, layout.body) == ([], [*record, "", *record])


@pytest.mark.parametrize("columns", ["", "0", "wide"])
def test_a_pipe_gets_one_line_for_each_row(columns, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", columns)
    print_table("", ["A", "B"], [["long " * 200, "two\nlines\x1b"]])
    _, _, row, blank = capsys.readouterr().out.splitlines()
    assert (row.count("long"), row.endswith("two lines\\x1b"), blank) == (200, True, "")
