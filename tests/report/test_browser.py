import re

import pytest

from normalcy.digest.links import page_id
from normalcy.digest.summary import digest_message
from tests.support.browser import PHONE
from tests.support.digests import ALL_AWKWARD
from tests.support.reports import write_made_up
from tests.support.world import host


def hosts(page, section):
    names = page.locator(f"{section} .series:visible").all_inner_texts()
    return [re.search('"(.*)"', name)[1] for name in names]


def page_of(fleet, name):
    return fleet.folder / "series" / f"{page_id('load', host(name))}.html"


def test_the_overview_lists_what_was_found_and_leads_to_each_chart(fleet, visit):
    page = visit(fleet.folder / "index.html")
    lists = [hosts(page, f"#{name}") for name in ("above", "below", "stopped", "learning")]
    assert lists == [["surge", "bump"], ["dip"], ["gone"], ["new"]]
    assert "20 days left" in page.inner_text("#capacity tr:has-text('disk')")
    assert "Job broken failed: the source refuses" in page.inner_text("main")
    longer, shorter = (bar.bounding_box()["width"] for bar in page.locator(".track .above").all())
    assert longer > shorter > 0
    page.click("#above .series")
    page.wait_for_url("**/series/*.html")
    for layer in ("band", "expected", "excess.above", "bars.above"):
        assert page.locator(f"path.{layer}").bounding_box()["width"] > 0


def test_filtering_by_text_and_by_job(fleet, visit):
    page = visit(fleet.folder / "index.html")
    page.fill("#filter", "LOAD bum")
    assert set(hosts(page, "main")) == {"bump"}
    page.fill("#filter", "no such thing")
    assert page.is_visible("#nothing")
    page.fill("#filter", "")
    page.select_option("#job", "broken")
    assert (hosts(page, "main"), page.locator("#jobs tbody tr:visible").count()) == ([], 1)


def test_sorting_by_name_and_by_number(fleet, visit):
    page = visit(fleet.folder / "index.html")
    orders = []
    for heading in ("Series", "Series", "How far", "How far"):
        page.click(f"#above th button:text('{heading}')")
        orders.append(hosts(page, "#above"))
    assert orders == [["bump", "surge"], ["surge", "bump"]] * 2


def test_hovering_shows_the_values_in_human_units(fleet, visit):
    page = visit(page_of(fleet, "surge"))
    box = page.locator("#week .plot").bounding_box()
    two_hours_ago = 1 - 2 / (6 * 24 + 14)
    page.mouse.move(box["x"] + box["width"] * two_hours_ago, box["y"] + 50)
    actual, upper, *_ = page.locator("#week .tip output").all_inner_texts()
    assert actual.endswith(" MiB")
    assert float(actual.split()[0]) > 2 * float(upper.split()[0])
    assert re.fullmatch(r"Sat 8 Nov 1[12]:\d\d", page.inner_text("#week .tip b"))


def test_a_forecast_is_shown_with_its_driver_and_against_what_happened(fleet, visit):
    page = visit(page_of(fleet, "disk"))
    assert "Follows orders (R² 0.96)" in page.inner_text("#forecast")
    assert "+25%" in page.inner_text("#forecast table")
    assert page.locator("#hindsight td").all_inner_texts()[3:5] == ["90 GiB", "80 GiB"]
    for layer in ("forecast", "interval", "limit", "past"):
        assert page.locator(f"path.{layer}").count() == 1


def test_the_theme_follows_the_system_until_it_is_switched(fleet, visit):
    def brightness(page):
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        return int(re.search(r"\d+", colour)[0])

    light, dark = (visit(fleet.folder / "index.html", color_scheme=s) for s in ("light", "dark"))
    assert brightness(dark) < 50 < 200 < brightness(light)
    light.click("#theme")
    light.reload()
    assert brightness(light) == brightness(dark)


def test_a_digests_link_leads_to_the_page_or_says_that_it_has_gone(fleet, visit):
    link = next(digest_message(fleet.world.digest).items()).link
    page = visit(
        fleet.folder / "index.html", link.removeprefix("https://reports.example.org/index.html")
    )
    assert "dip" in page.inner_text("h1")
    visit(fleet.folder / "index.html", "#series-0123").wait_for_selector("#gone:visible")


def test_charts_show_without_javascript(fleet, visit):
    assert visit(page_of(fleet, "dip"), java_script_enabled=False).is_visible("path.excess.below")


@pytest.mark.parametrize("text", ["plain", ALL_AWKWARD + "x" * 100], ids=["plain", "awkward"])
def test_on_a_phone_nothing_runs_off_the_screen_and_no_label_runs_as_code(tmp_path, visit, text):
    write_made_up(tmp_path, text)
    page = visit(tmp_path / "index.html", **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.click("#capacity .series")
    page.wait_for_url("**/series/*.html")
    page.tap("#week .plot")
    assert page.is_visible("#week .tip")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
