"""The console, in headless Chromium."""

import itertools
import json
import urllib.error
import urllib.request

import pytest
from playwright.sync_api import expect

from harness.clients import Grpc
from harness.job import FINISH, Job
from harness.lathes import Recorder
from harness.pages import audit, button
from harness.processes import CUTWIN, Process, free_port, wait_for
from harness.shifts import event, sample, shift


@pytest.fixture
def site(site):
    """However slowly a test runs, a machine that has sent its shift is still in sight."""
    site.write_plant("[defaults]\nsample_timeout_s = 600\n")
    return site


@pytest.fixture
def drifting(site, page):
    """The page of a lathe that needs an offset."""
    site.running = site.twin().start()
    site.machine = site.outsider()
    site.machine.send(shift(28))
    page.goto(f"{site.running.console}#/machine/lathe-1")
    expect(page.get_by_role("img", name="28 readings of od-25")).to_be_visible()
    yield site
    page.goto("about:blank")


def feature(twin):
    return Grpc(twin.grpc).call("Dispersion.ListFeatures", {"machine": "lathe-1"}).features[0]


def test_an_alert_goes_from_raised_through_a_double_tap_to_cleared(site, page):
    twin, machine = site.twin().start(), site.outsider()
    page.goto(twin.console)
    expect(page.locator(".card")).to_have_count(2)
    machine.send(shift(28))
    expect(page.locator(".card").first).to_contain_text("T3: add −0.0")
    page.locator(".card").first.tap()

    expect(page.get_by_role("img", name="28 readings of od-25")).to_be_visible()
    asked_mm = machine.payloads("open-alerts/")[-1]["alerts"][0]["change_mm"]
    expect(page.locator(".lead h2")).to_contain_text(f"−{-asked_mm:.3f} mm to the X wear offset")
    button(page, "Acknowledge").tap()
    expect(page.locator(".lead")).to_contain_text("✓ Acknowledged")
    button(page, f"I entered −{-asked_mm:.3f} mm").dblclick()
    expect(page.locator(".lead h2")).to_have_text("Nothing to do")
    expect(page.locator("main")).not_to_contain_text("correct ")
    states = [alert["data"]["state"] for alert in machine.alerts().values()]
    assert (states[0], states[-1]) == ("raised", "cleared")
    assert feature(twin).offset_mm == pytest.approx(asked_mm)

    button(page, "Undo").tap()
    expect(page.locator(".lead h2")).to_contain_text("to the X wear offset")
    assert feature(twin).offset_mm == 0
    page.goto("about:blank")


def test_a_reading_takes_a_comma_and_an_implausible_one_asks_first(drifting, page):
    def enter(text):
        page.get_by_role("textbox").fill(text)
        page.keyboard.press("Enter")

    drifting.machine.send([event("part", 900)])
    button(page, "Enter a reading").tap()
    enter("25,0,1")
    expect(page.get_by_role("dialog")).to_contain_text("Enter a number")
    enter("25,170")
    expect(page.get_by_role("dialog")).to_contain_text("over the limit of 25.020. Is that right?")
    assert feature(drifting.running).readings == 28
    enter(" 25,017")
    expect(page.get_by_role("status")).to_contain_text("✓ od-25 read 25.017 mm")
    expect(page.get_by_role("img", name="29 readings of od-25, 0 out")).to_be_visible()

    button(page, "Enter a reading").tap()
    enter("250,17")
    button(page, "Yes, record it").tap()
    expect(page.get_by_role("dialog")).to_contain_text("Not recorded: ")
    assert "422" in page.log.pop()


def test_the_keyboard_alone_reports_a_tool_change(drifting, page):
    def tab_to(text):
        for _ in range(20):
            page.keyboard.press("Tab")
            if text in page.evaluate("document.activeElement.textContent"):
                return
        raise AssertionError(f"{text} cannot be reached")

    tab_to("Report a tool change")
    with page.expect_response("**/api/machines/lathe-1"):
        pass
    expect(page.get_by_role("button", name="Report a tool change")).to_be_focused()
    page.keyboard.press("Enter")
    tab_to("It has a fresh edge")
    page.keyboard.press("Enter")
    expect(page.locator(".lead h2")).to_have_text("Nothing to do")
    assert Grpc(drifting.running.grpc).call("Wear.ListTools").tools[0].edge == 2


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_every_page_is_accessible_and_fits_the_screen(drifting, page, scheme):
    page.emulate_media(color_scheme=scheme)
    audit(page, (390, 1280))
    button(page, "Enter a reading").tap()
    audit(page, (390, 1280))
    page.keyboard.press("Escape")
    page.get_by_role("link", name="All of shop").tap()
    expect(page.locator(".card")).to_have_count(2)
    audit(page, (390, 1280))


def test_names_from_a_machine_stay_text(drifting, page):
    name = '<img src=x onerror="alert(1)">'
    drifting.machine.send([sample(900 + second, tool=name) for second in range(4)])
    expect(page.get_by_role("button", name=name)).to_be_visible()
    button(page, "Report a tool change").tap()
    expect(page.get_by_role("radio", name=name)).to_be_visible()
    page.goto(drifting.running.console)
    expect(page.locator(".card").first).to_contain_text(name)
    assert page.locator("main img").count() == 0


def test_a_console_of_its_own_says_when_a_machine_a_service_or_the_link_is_gone(site, page):
    site.write_plant()
    services, address = site.services(), f"127.0.0.1:{free_port()}"
    command = ("console", "--plant", site.plant, "--console", address)
    console = site.own(Process(site.folder / "console", CUTWIN, *command)).spawn()
    wait_for(lambda: "ready" in console.out.read_text())
    page.goto(f"http://{address}/")
    cards = {name: page.locator(".card", has_text=name) for name in ("lathe-1", "mill-1")}
    expect(cards["mill-1"]).to_contain_text("No signals yet")
    machine, seconds = site.outsider(), itertools.count()

    def is_fine():
        machine.send([sample(next(seconds), cutting=False)])
        return "Fine" in cards["lathe-1"].text_content()

    wait_for(is_fine, "the machine, while it sends")
    expect(cards["lathe-1"]).to_contain_text("No signals for")

    services["wear"].kill()
    expect(page.get_by_role("alert")).to_contain_text("the wear service of cell turning is not")
    services["wear"].start()
    expect(page.locator("#link")).to_have_text("Live")
    console.kill()
    expect(page.get_by_role("alert")).to_contain_text("Do not act on it")
    console.spawn()
    expect(page.locator("#link")).to_have_text("Live")
    page.goto("about:blank")
    page.log = [line for line in page.log if "net::ERR_" not in line]


def test_a_thousand_machines_are_ranked_and_found(site, page):
    entry = '[[machine]]\nid = "a-{0}"\ncell = "turning"\noperations = ["pin-finish"]\n'
    site.write_plant("".join(map(entry.format, range(998))))
    twin = site.twin().start()
    site.outsider().send(shift(28), "a-997")
    page.goto(twin.console)
    expect(page.locator("h1")).to_have_text("1000 machines")
    expect(page.locator(".card h2").first).to_have_text("a-997")
    expect(page.locator(".card")).to_have_count(48)
    page.get_by_role("searchbox").fill("A-12")
    expect(page.locator(".card")).to_have_count(11)
    page.goto("about:blank")


def test_another_sites_page_can_neither_write_nor_read(site):
    twin = site.twin().start()

    def status(path, body=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        data = body and json.dumps(body).encode()
        headers["Content-Type"] = "application/json"
        try:
            return urllib.request.urlopen(
                urllib.request.Request(twin.console + path, data, headers)
            )
        except urllib.error.HTTPError as error:
            return error

    path, deed = "api/machines/lathe-1/actions", {"key": "a", "type": "tool_change", "tool": "T3"}
    own = {"X_Cutwin_Console": "1"}
    wait_for(lambda: status("api/machines/lathe-1").status == 200)
    assert status(path, deed).status == 403
    assert status(path, deed, Origin="http://elsewhere.example", **own).status == 403
    assert status("api/plant", Host="elsewhere.example").status == 403
    assert status(path, {**deed, "key": "a" * 5000}, **own).status == 413
    assert "frame-ancestors 'none'" in status("").headers["Content-Security-Policy"]
    assert not Grpc(twin.grpc).call("Wear.ListTools").tools
    assert status(path, deed, **own).status == 200


def test_a_tool_with_no_operation_shows_what_was_measured_and_no_made_up_figure(site, page):
    twin = site.twin().start()
    cut = [sample(second, 2 <= second < 22, tool="T9") for second in range(30)]
    site.outsider().send([*cut, event("part", 29.5)])
    page.goto(f"{twin.console}#/machine/lathe-1")
    row = page.get_by_role("row", name="T9")
    figures = ["20 s", "1", "Learning", "2037 rpm", "0.12 mm/rev", "1.1 kW"]
    expect(row.get_by_role("cell")).to_have_text(figures)
    expect(page.get_by_text("Not known. Give the usual life of T9")).to_be_visible()
    assert "T9 is next to wear out" not in page.content()
    page.goto(twin.console)
    expect(page.get_by_text("1 part made · life not known for 1 tool")).to_be_visible()
    page.goto("about:blank")


def test_a_tool_that_is_found_sound_is_learnt_anew_and_a_change_tells_its_reason(site, page):
    twin, job = site.twin().start(), Job(machine="lathe-1", visits=[FINISH]).parts(6)
    recorder = Recorder(site, twin)
    job.break_tool("T2", 1.8)
    site.outsider().send(job.parts().events)
    page.goto(f"{twin.console}#/machine/lathe-1")
    expect(page.get_by_role("heading", name="Stop and look at the tool")).to_be_visible()
    page.get_by_role("button", name="T2 is fine").press("Enter")
    expect(page.get_by_role("row", name="T2")).to_contain_text("Learning")
    expect(page.get_by_role("heading", name="Stop and look at the tool")).to_have_count(0)

    page.get_by_role("button", name="Report a tool change").press("Enter")
    page.get_by_label("T2", exact=True).check()
    page.get_by_label("taken out early").check()
    page.get_by_role("button", name="It has a fresh edge").press("Enter")
    assert wait_for(lambda: recorder.events("tool_change"))[0]["reason"] == "early"
    page.goto("about:blank")
