import html
import re
import threading
from urllib.parse import urlsplit

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from normalcy.digest.summary import digest_message
from normalcy.queries import fresh
from normalcy.queries.explanation import Question, explain_stored
from normalcy.run.cycle import Cycle
from normalcy.types.series import DAY, HOUR, MINUTE
from normalcy.web import app
from tests.support.world import NOW, host


def words(reply, section="main"):
    """The text of the page, or of one of its sections."""
    assert reply.status_code == 200, reply.text
    opening = "<main" if section == "main" else f'<section id="{section}"'
    part = reply.text.partition(opening)[2].partition(
        "</main" if section == "main" else "</section"
    )
    plain = re.sub(r"<script.*?</script>|<[^>]*>", "", "<" + part[0], flags=re.S)
    return " ".join(html.unescape(plain).split())


def test_the_first_page_shows_what_began_to_fire_after_the_last_run(site):
    page = site.client().get("/")
    assert re.findall(r'host="(\w+)"', words(page, "firing")) == ["neighbour", "down"]
    assert "Firing now 3" in words(page)
    assert '"earlier"' in words(page, "timeline")
    assert '"calm"' not in words(page, "timeline")


def test_what_is_only_for_the_digest_is_not_firing(site):
    job = {"overrides": [{"match": 'host="down"', "alerts": "digest"}]}
    assert '"down"' not in words(site.client(jobs=[job]).get("/"), "firing")


def test_a_job_that_has_not_been_judged_is_not_taken_for_quiet(site):
    page = site.client(jobs=[{}, {"name": "new", "query": "load2"}]).get("/")
    assert "new: not judged by any run yet" in words(page)


def test_a_source_that_is_down_is_no_recovery_and_is_said(site):
    site.world.down = True
    client = site.client()
    assert "last run, on Sat 8 Nov 14:00, since the source failed: the source refuses" in words(
        client.get("/")
    )
    assert "Firing now 1" in words(client.get("/"))
    page = client.get(site.page(site.awkward))
    assert "These samples are from the last run" in words(page)
    assert "50 min ago" in words(page)
    assert "firing" in words(page, "alerts")


def test_a_source_that_hangs_does_not_hang_the_page(site, monkeypatch):
    monkeypatch.setattr(fresh, "_WAIT_FOR_FEW", 0.1)
    answered = threading.Event()
    site.world.signals["calm"] = lambda times: answered.wait(60) + 0 * times
    with site.world.store() as store:
        explanation = explain_stored(
            site.config(), store, site.config().jobs, Question("calm"), site.now
        )
    answered.set()
    assert "did not answer" in explanation.not_fresh
    assert explanation.latest[0] == NOW


def test_explain_sees_an_alert_that_began_after_the_last_run(site):
    config = site.config()
    with site.world.store() as store:
        explanation = explain_stored(config, store, config.jobs, Question("down"), site.now)
    assert explanation.latest == (site.now, 0)
    assert [one.start for one in explanation.alerts] == [site.outage]


def test_a_series_page_has_fresh_samples_its_test_its_neighbour_and_the_deploy(site):
    client = site.client()
    note = {"title": "shop <b>2.0</b>", "time": site.outage - 12 * MINUTE}
    assert client.post("/api/deploys", json=note, headers=bearer(site.token)).status_code == 201
    page = client.get(site.page("down"))
    assert "0 at 14:50 firing for 30 min" in words(page)
    assert re.search(
        "firing, critical .*Sat 8 Nov 14:20: (far below|collapse)", words(page, "alerts")
    )
    panel = words(page, "changed")
    assert "shop <b>2.0</b> at 14:08, 12 min before" in panel
    assert re.findall(r'host="(\w+)"', panel)[0] == "neighbour"
    assert page.text.count('<div class="mark"') == 1


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.mark.parametrize(("name", "ago"), [("earlier", 3), ("long ago", 10)])
def test_a_link_to_a_time_shows_the_alert_of_that_time(site, name, ago):
    client = site.client()
    assert "None" in words(client.get(site.page(name)), "alerts")
    page = client.get(f"{site.page(name)}?at={NOW - ago * DAY}")
    assert re.search(r"1 in this stretch over Above normal .* 14:00 to 15", words(page, "alerts"))
    assert "1 in this" in words(client.get(f"{site.page(name)}?range=4w"), "alerts")


def test_an_alert_stays_on_the_page_when_a_changed_setting_would_hide_it(site):
    client = site.client(jobs=[{"min_deviation": 1e6}])
    assert "1 in this" in words(client.get(f"{site.page('earlier')}?range=7d"), "alerts")


def test_search_finds_every_series(site):
    client = site.client()
    assert "All series 6" in words(client.get("/search"))
    found = words(client.get("/search?q=LOAD+host=N"))
    assert re.findall(r'host="([\w ]+)"', found) == ["down", "long ago", "neighbour"]
    assert client.get("/search?q=calm").location == "." + site.page("calm")
    assert "No series" in words(client.get("/search?q=nothing"))


def test_a_rules_link_finds_the_series_by_its_labels(site):
    client = site.client()
    query = {"normalcy_job": "load", "host": site.awkward, "normalcy_at": NOW}
    assert (
        client.get("/alert", query_string=query).location == f".{site.page(site.awkward)}?at={NOW}"
    )
    assert client.get("/alert?normalcy_job=load&host=x").location == "./search?q=load+x"
    assert client.get(f"/alert?normalcy_at={NOW}").location == f"./changed?at={NOW}"


def test_digests_and_alerts_link_to_their_series_at_their_time_and_sign_in(site):
    config = site.config(notify=[{"alerts": True}], web={"url": "https://ops.example/n/"})
    assert Cycle(config).judge(site.now).failures == {}
    assert site.world.run(site.now, config, digest=True).failures == {}
    notice = next(one for one in site.world.notices["ops"] if one.alert.series == host("down"))
    message = digest_message(site.world.digest)
    item = next(one for one in message.items() if '"down"' in one.series)
    for link in (notice.link, item.link):
        assert link.startswith(f"https://ops.example/n{site.page('down')}?at={site.outage}&key=")
    for link in (notice.link, item.link, message.link):
        own = urlsplit(link)
        page = site.client(web={"url": "https://ops.example/n/"}).get(
            f"{own.path}?{own.query}", peer="192.0.2.1"
        )
        assert '"down"' in words(page)


def test_a_static_reports_address_comes_before_one_that_is_guessed(site):
    assert site.config().site().url == "http://127.0.0.1:9742"
    assert site.config(report={"url": "https://a.example"}).site() is None
    both = site.config(report={"url": "https://a.example"}, web={"url": "https://b.example"})
    assert both.site().url == "https://b.example"
    assert site.config(web={"sign_links": False}).site(NOW).key == ""


def test_the_overview_and_its_lists_are_served(site):
    client = site.client()
    assert site.awkward.replace('"', '\\"') in words(client.get("/index.html"), "above")
    assert '"earlier"' in words(
        client.get(f"/index.html?until={NOW - 3 * DAY + 2 * HOUR}"), "above"
    )
    assert client.get("/csv/series.csv").text.count("\n") == 7
    assert client.get("/csv/other.csv").status_code == 404


def test_busy_pages_leave_room_for_scrapers(site, monkeypatch):
    monkeypatch.setattr(app, "PAGES_AT_ONCE", 0)
    client = site.client()
    assert [client.get(path).status_code for path in ("/", "/metrics", "/healthz")] == [
        503,
        200,
        200,
    ]


def test_a_broken_template_is_named_without_a_traceback(site, tmp_path):
    (tmp_path / "own" / "report").mkdir(parents=True)
    (tmp_path / "own" / "report" / "layout.html").write_text("{{ nothing.here }}")
    reply = site.client(templates=tmp_path / "own").get("/search")
    assert "the template is broken" in reply.text
    assert "Traceback" not in reply.text


@settings(max_examples=40, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    path=st.sampled_from(["series", "/search", "/alert", "/changed", "/sign-in", "/nothing"]),
    query=st.dictionaries(
        st.sampled_from(["at", "range", "q", "key", "then", "normalcy_at", "normalcy_job"]),
        st.text(max_size=12)
        | st.integers(-1, 2 * NOW).map(str)
        | st.sampled_from(["0", "1s", "99y", "9999-12-31", "0001-01-01", "9" * 5000, "²", "<i>"]),
    ),
)
def test_no_parameter_fails_a_page_or_becomes_markup(site, path, query):
    reply = site.client().get(site.page("calm") if path == "series" else path, query_string=query)
    assert reply.status_code < 500
    assert "<i>" not in reply.text.replace("<i></i>", "")
