import json
import time

import pytest
from click.testing import CliRunner

from normalcy.cli.main import main
from normalcy.digest.onsets import onset_words
from normalcy.errors import InputError
from normalcy.queries.selection import Choice, select
from normalcy.types.series import DAY, HOUR, Series
from normalcy.wording import iso_time
from tests.support.shapes import MONDAY, Clock


def normalcy(*arguments):
    return CliRunner().invoke(main, [str(one) for one in arguments], catch_exceptions=False)


def document(*arguments):
    result = normalcy(*arguments, "--format", "json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def write_fleet(path, start=MONDAY):
    """Requests double for an hour from noon of the last whole day."""
    clock = Clock(20, start=start)
    surge = (clock.day >= 18.5) & (clock.day < 18.5 + 1 / 24)
    load = 100 + 30 * clock.wave()
    noise = clock.random.uniform(-2, 2, (3, clock.grid.count))
    columns = {"requests": load * (1 + surge), "cpu_web": load / 2, "cpu_db": load / 3}
    return clock.write_csv(
        path, **{k: v + n for (k, v), n in zip(columns.items(), noise, strict=True)}
    )


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    return write_fleet(tmp_path_factory.mktemp("fleet") / "fleet.csv")


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """An agent that has run once on a file that ends about now."""
    folder = tmp_path_factory.mktemp("agent")
    write_fleet(folder / "fleet.csv", int(time.time()) // HOUR * HOUR - 20 * DAY)
    path = folder / "normalcy.yml"
    path.write_text(
        "sources: {csv: {type: file, path: fleet.csv}}\n"
        "jobs:\n"
        "  - {name: web, source: csv, query: '*', detector: normalcy, unit: percent,\n"
        "     maintenance: [{from: '02:00', to: '02:10', reason: backup}]}\n"
    )
    assert normalcy("run", "-c", path, "--once").exit_code == 0
    return path


@pytest.mark.parametrize("detector", ["auto", "normalcy", "baseline", "masf"])
def test_a_backtest_finds_the_surge_and_nothing_else(fleet, detector):
    found = document("backtest", fleet, "--detector", detector)
    first, *others = found["alerts"]
    assert (first["series"], first["direction"]) == ("requests", "above")
    assert first["start"] == iso_time(MONDAY + 18.5 * DAY) < first["end"]
    assert 70 < first["ev"] < 100
    assert all(one["series"] == "requests" and one["end"] < "2025-01-24T14" for one in others)
    assert "incidents" not in found and "sensitivities" not in found


def test_direction_and_time_zone_are_options(fleet):
    quick = ("backtest", fleet, "--detector", "baseline")
    assert document(*quick, "--direction", "below")["alerts"] == []
    (alert,) = document(*quick, "--timezone", "Asia/Kolkata")["alerts"]
    assert alert["start"] == "2025-01-24T17:30:00+05:30"


def test_the_comparison_predicts_a_backtest_at_that_sensitivity(fleet):
    quick = ("backtest", fleet, "--detector", "baseline")
    trials = {one["sensitivity"]: one for one in document(*quick, "--compare")["sensitivities"]}
    pages = len(document(*quick, "--sensitivity", 3)["alerts"])
    assert trials[3]["pages"] == pages > trials[1]["pages"]
    assert trials[3]["pages_per_week"] == pytest.approx(pages * 7 / 17, abs=0.001)
    assert trials[3]["pages_per_series_week"] == pytest.approx(pages * 7 / 17 / 3, abs=0.001)


def test_the_table_lists_alerts_series_and_sensitivities(fleet):
    table = normalcy("backtest", fleet, "--detector", "baseline").stdout
    lines = [" ".join(line.split()) for line in table.splitlines()]
    assert any(line.startswith("2025-01-24 12:00 1 h 30 min critical requests ") for line in lines)
    assert "cpu_db compared by weekday 17.0 0 0.00" in lines
    assert any(line.startswith("1 1 0.41 0.14 ") and "in use" in line for line in lines)


def test_too_short_a_history_is_not_passed_off_as_quiet(tmp_path):
    clock = Clock(5)
    short = clock.write_csv(tmp_path / "short.csv", load=clock.noise)
    result = normalcy("backtest", short, "--detector", "masf", "--format", "json")
    assert (result.exit_code, json.loads(result.stdout)["alerts"]) == (0, [])
    assert "too little history to judge: masf needs 2 weeks" in result.stderr
    assert "Nothing could be judged" in normalcy("backtest", short, "--detector", "masf").stdout
    assert "does not alert: masf needs" in normalcy("explain", short, "--detector", "masf").stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["backtest", "--detector", "maf"], 'Did you mean "masf"?'),
        (["backtest", "--sensitivity", "0"], "--sensitivity: expected greater than 0"),
        (["backtest", "--sensitivity", "nan"], "--sensitivity: expected a finite number"),
        (["explain", "cpu"], "matches 2 series"),
        (["explain", "requests", "--at", "2020-01-01"], "from 2025-01-06 00:00 to 2025-01-25"),
        (["explain", "requests", "--chart", "chart.svg"], "Name it chart.png"),
    ],
)
def test_bad_options_are_explained(fleet, arguments, words):
    result = normalcy(arguments[0], fleet, *arguments[1:])
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_a_joint_backtest_names_the_series_that_broke_away(fleet):
    incidents = document("backtest", fleet, "--joint")["incidents"]
    (surge,) = (one for one in incidents if one["start"].startswith("2025-01-24T12"))
    assert surge["suspects"][0] == "requests"


def test_a_backtest_of_a_configuration_uses_its_jobs(config):
    found = document("backtest", "-c", config)
    assert [(one["job"], one["series"]) for one in found["alerts"]] == [("web", "requests")]


def test_a_joint_backtest_takes_a_job_as_a_system_if_none_is_configured(config):
    incidents = document("backtest", "-c", config, "--joint")["incidents"]
    assert ("web", "requests") in [(one["system"], one["suspects"][0]) for one in incidents]


def test_explain_tells_of_a_past_moment_in_a_file(fleet, tmp_path):
    picture = tmp_path / "requests.png"
    asked = ("explain", fleet, "req", "--detector", "normalcy", "--at", "2025-01-24 12:30")
    found = document(*asked, "--chart", picture)
    assert (found["category"], found["period_days"]) == ("low-variability", 1)
    assert found["history"]["samples"] == 18 * 288
    assert found["latest"]["value"] > found["band"]["upper"] > 90 > found["band"]["lower"]
    assert picture.read_bytes().startswith(b"\x89PNG")
    drawn = [line for line in normalcy(*asked).stdout.splitlines() if " |" in line]
    assert len(drawn) == 14 and any(line.endswith("X") for line in drawn[:2])


def test_explain_reads_the_state_of_the_agent(config):
    found = document("explain", "-c", config, "web", "requests")
    assert (found["job"], found["category"]) == ("web", "low-variability")
    assert {one["reason"] for one in found["left_out"]} == {"backup"}
    assert [one["direction"] for one in found["alerts"]] == ["above"]
    text = normalcy("explain", "-c", config, "db").stdout
    assert text.startswith("web cpu_db\n") and "stretches, 3 h" in text


def test_explain_promises_no_critical_alert_of_a_ticket(config):
    ticket = config.with_name("ticket.yml")
    ticket.write_text(config.read_text().replace("unit: percent", "alerts: ticket"))
    assert "never, since it has alerts: ticket" in normalcy("explain", "-c", ticket, "db").stdout


FLEET = [
    Choice(job, Series.of({"instance": instance, "path": path}))
    for job in ("cpu", "latency")
    for instance, path in [("db1:9100", "/"), ("db10:9100", "/"), ("web1:9100", 'a "b", {c}')]
]


@pytest.mark.parametrize(
    ("text", "index"),
    [
        ("cpu db1:9100", 0),
        ("cpu instance=db10:9100", 1),
        ("LAT WEB", 5),
        ('latency{instance="db1:9100"}', 3),
        (FLEET[2].name, 2),
        (r'latency path="a \"b\", {c}"', 5),
    ],
)
def test_a_series_is_selected_by_whatever_singles_it_out(text, index):
    assert select(FLEET, text) == FLEET[index]


def test_a_misspelt_series_gets_a_suggestion():
    with pytest.raises(InputError) as caught:
        select(FLEET, "cpu wbe1")
    assert str(caught.value).splitlines() == [
        'no series matches "cpu wbe1". Did you mean:',
        f"  {FLEET[2].name}",
    ]


def test_backtest_and_explain_say_why_an_alert_fired(fleet):
    *_, alert = document("explain", fleet, "requests")["alerts"]
    assert alert["critical_from"] >= alert["start"]
    words = onset_words(alert["test"], alert["direction"])
    assert words in normalcy("backtest", fleet).stdout
    explained = " ".join(normalcy("explain", fleet, "requests").stdout.split())
    for phrase in (words, "a rise of over", "a drop of over", "Critical once an alert is above"):
        assert phrase in explained
