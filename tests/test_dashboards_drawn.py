"""The dashboards, drawn in Chromium by Grafana's published front end from a real InfluxDB."""

import os
import time
from pathlib import Path

import pytest

from harness.grafana import DASHBOARDS
from harness.grafana_drawn import DrawnGrafana
from harness.processes import wait_for

pytestmark = pytest.mark.xdist_group("dashboards")
OVERFLOWING = """[...document.querySelectorAll("[role=grid]")]
  .filter((grid) => grid.scrollWidth > grid.clientWidth + 1)
  .map((grid) => grid.closest("section").querySelector("h2").textContent)"""


@pytest.fixture(scope="module")
def grafana(browser, history, tmp_path_factory):
    page = browser.new_page(viewport={"width": 1280, "height": 1900})
    grafana = DrawnGrafana(page, history.influxdb.url, tmp_path_factory.mktemp("grafana"))
    yield grafana
    page.close()
    grafana.kill()


@pytest.mark.parametrize("name", DASHBOARDS)
def test_every_panel_is_drawn_and_every_table_fits_a_laptop(grafana, name):
    page, kinds = grafana.page, {"timeseries": "canvas", "table": "[role=grid]"}
    drawn = grafana.open(name, "var-machine=lathe-1&var-tool=T3" * (name in ("machine", "quality")))
    for panel in DASHBOARDS[name]["panels"]:
        title = panel["title"].replace("$tool", "T3").replace("$feature", "od-25")
        if panel["type"] in kinds and drawn[title]:
            own = page.get_by_role("region", name=title, exact=True)
            own.locator(kinds[panel["type"]]).wait_for()
    if folder := os.environ.get("CUTWIN_PICTURES"):
        page.screenshot(path=Path(folder, f"grafana-{name}.png"))
    # This lathe has no feed loop, and no accelerometer.
    assert {title for title, columns in drawn.items() if not columns} <= {
        "Feed override",
        "Vibration",
    }
    assert page.evaluate(OVERFLOWING) == []


def test_no_link_mixes_machines_and_each_keeps_what_was_chosen(grafana, history):
    page, parts = grafana.page, {}
    for machine in ("lathe-1", "lathe-3", "mill-1"):
        parts[machine] = [len(history.of("part", machine=machine))]

    def top(title):
        return grafana.follow(page.get_by_role("button", name=title, exact=True), title.lower())

    for start in ("plant", "shift", "health"):
        grafana.open(start)
        assert top("Machine")["Parts"]["parts"] == parts["lathe-1"]
    grafana.open("plant", "var-cell=milling")
    assert "Size of bore-52" in top("Quality")

    grafana.open("plant")
    link = page.get_by_role("region", name="Scrap risk").get_by_role("link", name="lathe-3")
    assert "Size of bore-32" in grafana.follow(link, "quality")
    assert top("Machine")["Parts"]["parts"] == parts["lathe-3"]
    grafana.choose("Machine", "mill-1")
    wait_for(lambda: grafana.drawn()["Parts"]["parts"] == parts["mill-1"], "the other machine")
    assert {"Wear of T2", "Wear of T7"} == {one for one in grafana.drawn() if "Wear" in one}


def test_what_stands_now_is_shown_whatever_range_is_zoomed_to(grafana, history):
    yesterday_ms = int(1000 * time.time()) - 86_400_000
    drawn = grafana.open("plant", f"from={yesterday_ms}&to={yesterday_ms + 60_000}")
    most = len(history.twin.call("Dispersion.ListAlerts").alerts)
    # The machines have fallen silent, which raises more as time goes by.
    assert 0 < len(history.open_alerts()) <= drawn["Open alerts"]["alerts"][0] <= most
    assert len(drawn["What needs attention next"]["machine"]) == 5 and not drawn["Parts"]
