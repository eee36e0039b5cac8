"""The page and the report in real Chromium."""

import filecmp
import json
import os
import re
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.commands import run
from tests.dashboard.serving import Server

HAS_INK = """canvas => {
  const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
  return pixels.some((_, at) => at % 4 === 0 && pixels[at + 3] > 100 && Math.abs(pixels[at] - pixels[at + 2]) > 90);
}"""
"""Whether anything is drawn in a strong colour, which axes and grids are not."""


@pytest.fixture(scope="module")
def report(case):
    run("report", case.results, "--out", case.folder / "report.html")
    return (case.folder / "report.html").as_uri()


@pytest.fixture(params=["served", "report"])
def url(request):
    return request.getfixturevalue("server").url if request.param == "served" else request.getfixturevalue("report")


def listed(page):
    return page.get_by_role("table", name="Catalogue").get_by_role("link")


def expect_charts(page, *names):
    for name in names:
        assert page.get_by_role("img", name=name).locator("canvas").evaluate(HAS_INK), name


def test_the_same_results_give_the_same_report(case, tmp_path):
    for seed in "12":
        run("report", case.results, "--out", tmp_path / seed, env=os.environ | {"PYTHONHASHSEED": seed})
    assert filecmp.cmp(tmp_path / "1", tmp_path / "2", shallow=False)


def test_an_operator_finds_a_maneuvered_object_opens_it_and_downloads_its_oem_by_keyboard(page, server, case):
    object_id = case.burn["object_id"]
    page.goto(server.url)
    expect(page.get_by_role("list", name="Alerts")).to_contain_text(object_id)
    page.keyboard.press("/")
    for key in ("Tab", "Tab", "Tab", "Space"):
        page.keyboard.press(key)
    maneuvered = sorted({alert["object_id"] for alert in case.alerts if alert["kind"] == "maneuver"})
    expect(listed(page)).to_have_text(maneuvered)
    page.keyboard.press("/")
    page.keyboard.type(object_id)
    expect(listed(page)).to_have_text([object_id])
    listed(page).press("Enter")
    expect(page.get_by_role("list", name="Alerts")).to_contain_text("a burn of")
    expect_charts(page, "Manoeuvres and alerts", "uncertainty", "Residual ratios", "drag")
    with page.expect_download() as download:
        for key in ("Tab", "Tab", "Enter"):
            page.keyboard.press(key)
    assert download.value.suggested_filename == f"{object_id}.oem"
    exported = run("export", "-c", case.config, case.results / "states.jsonl", "--format", "oem", "--object", object_id)
    ours, theirs = (
        re.sub("CREATION_DATE.*", "", text) for text in (download.value.path().read_text(), exported.stdout)
    )
    assert ours == theirs
    page.go_back()
    expect(page.get_by_role("searchbox")).to_have_value(object_id)


def test_every_view_has_its_own_address_and_fits_a_phone(page, url, case):
    page.set_viewport_size({"width": 375, "height": 700})
    sensor_id = case.residuals[0]["sensor_id"]
    views = {
        "": "Tracks by status",
        "catalogue?regime=geo": "Predicted σ",
        f"object?id={case.burn['object_id']}": "Argument of perigee",
        "sensors": sensor_id,
        f"sensor?id={sensor_id}": "Rejection rate",
        "alerts?kind=maneuver": "a burn of",
        "dead-letters": "<b>nobody</b>",
        "object?id=nobody": "Nothing to show",
        "nowhere": "There is no such page",
    }
    for view, words in views.items():
        page.goto(f"{url}#/{view}")
        expect(page.get_by_role("main")).to_contain_text(words)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, view


def test_the_catalogue_is_sorted_and_filtered_as_the_api_does_it(page, url, server):
    page.goto(f"{url}#/catalogue")
    page.get_by_label("Orbit").select_option("leo")
    for descending in ("false", "true"):
        page.get_by_role("button", name="Perigee").press("Enter")
        objects = server.api("objects", regime="leo", sort="perigee_height_m", descending=descending)["objects"]
        expect(listed(page)).to_have_text([each["object_id"] for each in objects])
        expect(page.get_by_role("button", name="Perigee")).to_be_focused()
    page.reload()
    expect(listed(page)).to_have_text([each["object_id"] for each in objects])


def test_identifiers_are_shown_as_text_and_lead_to_their_objects(page, url, case):
    for object_id in case.awkward_ids:
        page.goto(f"{url}#/catalogue?{urlencode({'search': object_id})}")
        listed(page).first.click()
        expect(page.get_by_role("main")).to_contain_text("Argument of perigee")
        assert page.get_by_role("heading", level=1).text_content() == object_id
        assert page.locator("main img, main script").count() == 0


def test_charts_zoom_together_and_follow_the_theme(page, server, case):
    page.goto(f"{server.url}#/object?id={case.burn['object_id']}")
    drag = page.get_by_role("img", name="drag").locator("canvas")
    whole = drag.evaluate("canvas => canvas.toDataURL()")
    plot = page.get_by_role("img", name="uncertainty").locator(".u-over")
    plot.drag_to(plot, source_position={"x": 100, "y": 50}, target_position={"x": 300, "y": 50})
    assert drag.evaluate("canvas => canvas.toDataURL()") != whole
    plot.dblclick()
    assert drag.evaluate("canvas => canvas.toDataURL()") == whole
    expect(page.locator("body")).to_have_css("background-color", "rgb(244, 246, 249)")
    page.get_by_role("button", name="Dark theme").click()
    assert drag.evaluate("canvas => canvas.toDataURL()") != whole
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(12, 17, 26)")


def test_it_says_when_it_is_empty_and_when_its_server_is_gone(page, tmp_path):
    (tmp_path / "states.jsonl").write_text("")
    with Server(tmp_path / "log", "dashboard", tmp_path, "--port", 0) as server:
        page.goto(server.url)
        expect(page.get_by_role("alert")).to_contain_text("The catalogue is empty")
        expect(page.get_by_role("main")).to_contain_text("No warning has been raised")
        server.stop()
    expect(page.get_by_role("status")).to_have_text("Disconnected")


@pytest.mark.parametrize("width", [360, 375, 720, 1120, 1280, 1440])
def test_the_catalogue_and_the_header_fit_the_window(page, server, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(f"{server.url}#/catalogue?search=1000")
    table = page.get_by_role("table", name="Catalogue")
    assert table.evaluate("table => table.parentElement.scrollWidth - table.parentElement.clientWidth") == 0
    brand, theme = (page.locator(part).bounding_box() for part in (".brand", "#theme"))
    assert theme["y"] + theme["height"] <= brand["y"] + brand["height"]


def test_over_kafka_the_alert_arrives_on_an_open_page(page, service, case, tmp_path):
    object_id = case.burn["object_id"]
    own = [message for message in case.messages if message.get("object_id") == object_id]
    before = [m for m in own if m["type"] == "seed" or m["observations"][-1]["time"] < case.burn["details"]["epoch"]]
    service.configure(case.config.read_text())
    with Server(tmp_path / "log", "dashboard", *service.options, "--port", 0) as server:
        page.goto(f"{server.url}#/object?id={object_id}")
        expect(page.get_by_role("alert")).to_contain_text("there is no topic")
        service.start().ready()
        service.produce([json.dumps(message) for message in before])
        expect(page.get_by_text("Argument of perigee")).to_be_visible()
        expect(page.get_by_role("main")).not_to_contain_text("a burn of")
        expect(page.locator("#connection")).to_have_text("Live")

        service.produce([json.dumps(message) for message in own if message not in before])
        expect(page.get_by_role("list", name="Alerts")).to_contain_text(re.compile(r"manoeuvre.*a burn of [\d.]+ m/s"))
        with page.expect_download() as download:
            page.get_by_role("button", name="OEM").click()
        assert download.value.path().read_text().startswith("CCSDS_OEM_VERS")
        assert 0 < max(filter(None, server.api("throughput")["longest_delay_s"])) < 120

        service.produce([json.dumps({"type": "drop", "object_id": object_id})])
        expect(page.get_by_text(f"there is no object '{object_id}'")).to_be_visible()
        server.stop()
