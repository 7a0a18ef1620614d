"""Setting up in the browser, and how that joins a plant file."""

import json
import random
import shutil
import threading
import time
import tomllib

import pytest
from playwright.sync_api import expect

from harness.clients import Grpc
from harness.deployed import fetch
from harness.mtconnect import Agent, now
from harness.pages import SCREENS, User
from harness.processes import ROOT, Twin, cutwin, free_port, wait_for
from harness.shifts import shift

OWN = {"X-Cutwin-Console": "1", "Content-Type": "application/json"}
SIZE = {"program": "", "tool": "T3", "process": "turning", "name": "OD", "kind": "outer"}
GAUGE_FILE = """K0100 3
K2002/1 collar\nK2110/1 29.98\nK2111/1 30.02
K2002/2 hole\nK2110/2 12.0\nK2111/2 12.027
K2002/3 runout\nK2111/3 0.05
K0001/1 30.001\nK0001/2 12.01\nK0001/3 0.01
"""


class Lathe(Agent):
    """It makes a part in four seconds, by the real clock."""

    made = 0

    def say(self, seconds, **values):
        for item, value in values.items():
            self.add(now(), item, value)
        time.sleep(seconds)

    def run(self):
        while self.server:
            self.say(0.5, tool=3, rpm=1800, feed=0, load=6)
            for tick in range(10):
                self.say(0.25, feed=4.5, load=24 + tick % 2)
            self.say(0.5, feed=0, load=6)
            self.made += 1
            self.say(0.5, rpm=0, load=0, parts=self.made)


def empty_twin(site):
    ports = ("--console", f"127.0.0.1:{free_port()}", "--broker", f"127.0.0.1:{free_port()}")
    return site.own(Twin(site.folder, None, *ports))


def post(twin, form, **headers):
    body = json.dumps({"by": "night shift", **form}).encode()
    return fetch(f"{twin.console}api/set-up/changes", data=body, **OWN, **headers)


def add_size(twin, drawing, machine="lathe-1", **fields):
    size = {**SIZE, "drawing": drawing, **fields}
    return post(twin, {"type": "sizes", "machine": machine, "sizes": [size]})


def limits(twin, machine="lathe-1"):
    charts = Grpc(twin.grpc).call("Dispersion.ListSizeCharts", {"machine": machine}).charts
    sizes = [chart.forecast for chart in charts]
    return {one.feature: (round(one.min_mm, 5), round(one.max_mm, 5)) for one in sizes}


def exported(twin):
    return fetch(f"{twin.console}api/set-up/plant.toml")[1]


@pytest.mark.parametrize("way", SCREENS)
def test_from_an_empty_folder_to_a_first_offset(cold_site, page, way):
    is_inch = way == "phone"
    lathe, user = cold_site.own(Lathe()).start(), User(page, way)
    lathe.say(0, tool=3, rpm=1234, feed=0, load=6, parts=0)
    twin = empty_twin(cold_site).start()
    page.goto(twin.console)
    expect(page.locator("h1")).to_have_text("Add a machine")
    user.looks("add")

    user.type("The control's address", f"127.0.0.1:{free_port()}")
    user.press("Look")
    user.is_told("The control's address", "No control answers there")
    user.type("The control's address", f"127.0.0.1:{lathe.port}")
    user.press("Look")
    user.sees("1234")
    lathe.say(0, rpm=1357)
    user.sees("1357")
    user.type("Its name", "Lathe 1")
    user.type("Your name", "day shift")
    if is_inch:
        user.check("inches")
    user.press("Add this machine")
    user.is_told("Its name", "The name")
    expect(user.field("Your name")).to_have_value("day shift")
    user.looks("confirm")
    user.type("Its name", "lathe-1")
    user.press("Add this machine")

    expect(page.locator(".source")).to_contain_text("Live")
    threading.Thread(target=lathe.run, daemon=True).start()
    user.sees("1800 rpm")
    user.press("Add a size to T3")
    user.type("Its name", "OD")
    user.type("As the drawing has it", "25 q7")
    user.choose("What the tool does", "turning")
    user.press("Add it")
    user.is_told("As the drawing has it", "q")
    user.type("As the drawing has it", "1.000 ±.0005" if is_inch else "25 h7")
    user.sees("0.9995" if is_inch else "24.979")
    user.looks("size")
    user.submit("Add it")
    user.sees("OD: ")

    user.press("Material and life of T3")
    user.type("Material", "41Cr5")
    user.type(f"Depth of cut, {'in' if is_inch else 'mm'}", "0.02" if is_inch else "0,5")
    user.press("Save")
    user.is_told("Material", "41Cr4")
    user.looks("material")
    user.type("Material", "4140 PH")
    user.submit("Save")
    user.sees("4140 PH")
    user.looks("set-up")

    user.press("Now", "link")
    unit, reading = ("in", "1.0004") if is_inch else ("mm", "24.998")
    for _ in range(3):
        wait_for(lambda before=lathe.made: lathe.made > before, "the next part")
        user.press("Enter a reading")
        user.type(f"Size of the last part, {unit}", reading)
        user.submit("Record it")
    asked = "−0.000" if is_inch else "−0.0"
    expect(page.locator(".lead h2")).to_contain_text(f"T3: add {asked}")
    expect(page.locator(".lead h2")).to_contain_text(f" {unit} to the X wear offset")
    assert is_inch == (" mm" not in page.locator("main").inner_text())
    user.looks("first-offset")
    page.goto("about:blank")

    twin.kill()
    wanted = {"OD": (25.3873, 25.4127) if is_inch else (24.979, 25)}
    assert limits(twin.start()) == wanted
    assert not list(cold_site.folder.glob("data/**/*.toml"))


@pytest.mark.parametrize("way", SCREENS)
def test_sizes_are_taken_from_a_gauges_file_and_a_change_is_undone(site, page, way):
    twin, user = site.twin().start(), User(page, way)
    site.outsider().send(shift(3))
    page.goto(f"{twin.console}#/machine/lathe-1/set-up")
    user.press("Take sizes from a gauge's file")
    for text in ("nothing that a gauge wrote", GAUGE_FILE):
        chosen = {"name": "parts.dfq", "mimeType": "text/plain", "buffer": text.encode()}
        user.field("A file that the gauge wrote").set_input_files(chosen)
        user.press("Read it")
        if text != GAUGE_FILE:
            user.is_told("A file that the gauge wrote", " ")
    user.sees("Left out: 1 size")
    user.choose("Finished by", "T3")
    user.type("Your name", "<b>quality</b>")
    user.press("Add these sizes")
    user.is_told("It is", "Say what kind of size it is")
    user.choose("It is", "Outside diameter")
    user.looks("gauge-file")
    user.submit("Add these sizes")
    user.sees("by <b>quality</b> (not signed in)")
    assert limits(twin) == {"od-25": (24.98, 25.02), "collar": (29.98, 30.02)}

    page.goto(f"{twin.console}#/set-up")
    user.sees("collar is")
    user.looks("changes")
    user.press("Undo: lathe-1, T3: collar is 29.980 to 30.020 mm")
    user.press("Undo it")
    user.sees("· undone")
    wait_for(lambda: list(limits(twin)) == ["od-25"])
    page.goto("about:blank")


def test_the_export_says_it_all_and_from_then_on_the_file_wins(site):
    twin = site.twin().start()
    assert add_size(twin, "30 +0.02/-0.01")[0] == 200
    status, said = add_size(twin, "26 h7", name="od-25")
    assert status == 422 and "plant file" in said
    before = limits(twin)
    assert before == {"od-25": (24.98, 25.02), "OD": (29.99, 30.02)}

    text = exported(twin)
    (site.folder / "alone.toml").write_text(text)
    cutwin("check", site.folder / "alone.toml")
    site.plant.write_text(text.replace("30.02", "30.03"))
    wait_for(lambda: limits(twin)["OD"] == (29.99, 30.03), "the file's limits")
    site.write_plant()
    wait_for(lambda: list(limits(twin)) == ["od-25"], "the size to go with the file")


def test_only_an_account_with_the_role_changes_the_set_up_and_none_turns_on_writes(site):
    account = '[[account]]\nname = "{}"\nmay = "{}"\ntoken_env = "TOKEN_{}"\n'
    roles = [("mes", "read"), ("cutwin", "act"), ("setter", "set-up")]
    site.write_plant("".join(account.format(*role, n) for n, role in enumerate(roles)))
    twin = site.twin(env={f"TOKEN_{n}": f"{n}" * 40 for n in range(3)}).start()
    form = {"type": "sizes", "machine": "lathe-1", "sizes": [{**SIZE, "drawing": "30 h7"}]}
    shown = [{"Authorization": f"Bearer {str(n) * 40}"} for n in range(3)]
    assert [post(twin, form, **one)[0] for one in [{}, *shown]] == [401, 403, 403, 200]

    work = {"machine": "lathe-1", "program": "", "tool": "T9"}
    sly = {"process": "turning", "write": "true", "adaptive_feed": "{}"}
    assert post(twin, {"type": "cut", "work": work, "fields": sly}, **shown[2])[0] == 200
    machine = {"type": "machine", "id": "m", "cell": "", "address": "", "device": ""}
    assert post(twin, {**machine, "source": {"write": {}}}, **shown[2])[0] == 200
    stored = (site.folder / "data/set-up.json").read_text()
    assert {change["by"] for change in json.loads(stored)["changes"]} == {"setter"}
    assert "write" not in stored and "adaptive" not in stored


def test_whatever_is_typed_is_refused_or_exported_as_it_was_typed(cold_site):
    twin, dice = empty_twin(cold_site).start(), random.Random(1)
    machine = {"type": "machine", "id": "lathe-1", "cell": "", "address": "", "device": ""}
    assert post(twin, machine)[0] == 200
    pieces = ['"', "'''", "\n", "[[machine]]", "\\", "#", "ø", "a", " ", "=", "\0", "/", "x" * 70]
    taken = set()
    for _ in range(40):
        name = "".join(dice.choices(pieces, k=dice.randint(1, 3)))
        status, _ = add_size(twin, "25 ±0.01", name=name)
        assert status in (200, 422), name
        taken |= {name.strip()} if status == 200 else set()
    plant = tomllib.loads(exported(twin))
    assert {size["id"] for one in plant["operation"] for size in one["feature"]} == taken
    assert len(taken) > 5 and len(plant["machine"]) == 1


def test_a_folder_that_ran_under_a_plant_file_is_not_run_without_it(site):
    assert site.twin().start().stop() == 0
    assert "--plant" in cutwin("run", "--data-dir", site.folder / "data", code=2).stderr


@pytest.mark.parametrize(
    "stored", sorted(ROOT.glob("tests/stored/changes-*")), ids=lambda p: p.name
)
def test_stored_changes_open_and_go_with_a_backup(cold_site, stored):
    data = cold_site.folder / "data"
    data.mkdir()
    shutil.copy(stored, data / "set-up.json")
    twin = empty_twin(cold_site).start()
    plant = tomllib.loads(exported(twin))
    assert plant["units"] == "inch" and plant["operation"][0]["material"] == "4140 PH"
    assert limits(twin) == {"OD": (25.3873, 25.4127)}

    cutwin("backup", cold_site.folder / "backup", "--grpc", twin.grpc)
    twin.kill()
    shutil.rmtree(data)
    cutwin("restore", cold_site.folder / "backup", "--data-dir", data)
    assert tomllib.loads(exported(twin.start())) == plant
