import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from normalcy.config.loader import load_config
from normalcy.run.blocks.forecasts import _clean
from normalcy.store.store import FILE_NAME, Store
from normalcy.systems.members import learnable
from normalcy.types.plan import Exclusion, Plan
from normalcy.types.series import HOUR, Frame, Grid, Series
from tests.support.command import normalcy, write_config


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learned")
    assert normalcy("run", "-c", write_config(folder), "--once").exit_code == 0
    return folder


@pytest.fixture
def config(learned, tmp_path):
    """One folder throughout, since a state knows its configuration's path."""
    shutil.copytree(learned, tmp_path / "saved")
    yield learned / "normalcy.yml"
    shutil.rmtree(learned)
    shutil.copytree(tmp_path / "saved", learned)


def ask(config, *words):
    result = normalcy(*words, "-c", config, "--format", "json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def verdicts(config):
    return ask(config, "feedback")["verdicts"]


def counted(path):
    config = load_config(path)
    with Store(config.state_dir) as store:
        return config.jobs[0].plan(0, 1, store.marks.of_job("load")).exclusions


def test_a_verdict_is_about_the_latest_alert_and_a_second_replaces_it(config):
    alert = ask(config, "explain", "surging")["alerts"][-1]
    first = ask(config, "feedback", "noise", "surg")["verdict"]
    assert (first["start"], first["side"], first["job"]) == (alert["start"], "above", "load")
    assert ask(config, "feedback", "real", "surging", "--at", "1h")["replaced"] == [first["id"]]
    (kept,) = verdicts(config)
    assert kept["verdict"] == "real"
    assert ask(config, "feedback", "undo", kept["id"]) == {"undone": [kept["id"]]}
    assert verdicts(config) == []


def test_a_new_normal_has_the_present_level(config):
    level = ask(config, "feedback", "normal", "surging")["verdict"]["level"]
    assert level > 2 * ask(config, "explain", "surging")["band"]["expected"]
    assert counted(config)[0].level == level


def test_the_next_run_acts_on_a_verdict_about_today_and_explain_shows_it(config):
    before = ask(config, "explain", "surging")["band"]["upper"]
    ask(config, "feedback", "normal", "surging", "--from", "15m", "--reason", "a launch")
    assert normalcy("run", "-c", config, "--once").exit_code == 0
    after = ask(config, "explain", "surging")
    assert after["band"]["upper"] > 1.5 * before
    assert after["verdicts_effect"]
    assert [one["reason"] for one in after["verdicts"]] == ["a launch"]
    assert "(a launch)" in normalcy("explain", "surging", "-c", config).stdout
    assert ask(config, "explain", "calm")["verdicts"] == []


def test_noise_just_now_widens_the_band_at_the_next_run_until_it_is_undone(config):
    def effect():
        assert normalcy("run", "-c", config, "--once").exit_code == 0
        return ask(config, "explain", "calm")["verdicts_effect"]

    ask(config, "feedback", "noise", "calm", "--from", "20m", "--side", "above")
    assert "further out" in effect()
    ask(config, "feedback", "undo", 1)
    assert effect() is None


def test_an_export_is_taken_back_and_counts_once(config):
    ask(config, "feedback", "normal", "surging", "--reason", "${UNSET}: #1 $${B}")
    ask(config, "feedback", "missed", "calm", "--from", "9h", "--to", "8h", "--side", "below")
    given, export = set(counted(config)), normalcy("feedback", "export", "-c", config).stdout
    config.write_text(config.read_text() + export)
    assert len(counted(config)) == 2
    assert [one["in_configuration"] for one in verdicts(config)] == [True, True]
    assert "still counts" in normalcy("feedback", "undo", 1, 2, "-c", config).stdout
    assert set(counted(config)) == given
    assert normalcy("feedback", "export", "-c", config).stdout == export


def test_exclude_and_feedback_keep_to_their_own_marks(config):
    ask(config, "feedback", "noise", "surging")
    assert [one["id"] for one in ask(config, "exclude", "--from", "1h")["exclusions"]] == [2]
    assert "feedback undo 1" in normalcy("exclude", "--remove", 1, "-c", config).stderr
    assert "no verdict 2" in normalcy("feedback", "undo", 1, 2, "-c", config).stderr
    assert len(verdicts(config)) == 1


def test_a_damaged_verdict_comes_back_from_the_side_copy(config):
    ask(config, "feedback", "noise", "surging")
    with closing(sqlite3.connect(load_config(config).state_dir / FILE_NAME)) as db, db:
        db.execute("UPDATE marks SET feedback = 'noisf'")
    assert [one["verdict"] for one in verdicts(config)] == ["noise"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("noise surging --at 10d", "had no alert at"),
        ("noise surging --at 6h", "The nearest began at"),
        ("noise", "there are several series"),
        ("missed calm", "--from"),
        ("missed calm --from 1h --to 2h", "not before --to"),
        ("missed calm --from 2001-01-01 --to 2001-01-02", "no samples"),
        ("real calm --to 1h", "Give --from too"),
        ("undo calm", "give the ids"),
        ("--from 1h", "Begin with noise"),
    ],
)
def test_bad_usage_has_a_cure_and_keeps_nothing(config, words, cause):
    result = normalcy("feedback", *words.split(), "-c", config)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert verdicts(config) == []


def test_a_verdict_for_an_unknown_job_is_refused(tmp_path):
    entry = {"verdict": "noise", "job": "laod", "from": "2026-01-01", "to": "2026-01-02"}
    result = normalcy("check", "--offline", "-c", write_config(tmp_path, feedback=[entry]))
    assert 'feedback[0].job: no job named "laod"' in result.stderr


@pytest.mark.parametrize(("verdict", "kept"), [("noise", 4), ("normal", 4), ("real", 2)])
def test_systems_and_forecasts_learn_from_noise_and_a_new_normal(verdict, kept):
    frame = Frame(Grid(0, HOUR, 4), (Series.named("a"),), np.ones((1, 4)))
    plan = Plan(exclusions=(Exclusion(0, 2 * HOUR, "", feedback=verdict),))
    assert np.isfinite(learnable(frame, plan).values).sum() == kept
    assert np.isfinite(_clean(frame, plan)).sum() == kept
