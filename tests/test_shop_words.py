"""Inches, a shop's kinds of work, and plans that stay within what an insert can do."""

import json
import random
import re
import tomllib

import pytest

from harness.processes import EXAMPLE_PLANT, ROOT, cutwin, json_lines
from harness.shifts import event, replayed, sample, shift, write_log

# How each metric key may end instead, and how many of the metric unit that is.
INCHES = [("_mm_rev", "_ipr", 25.4), ("_mm_tooth", "_ipt", 25.4), ("_mm", "_in", 25.4)]
INCHES += [("_m_min", "_sfm", 0.3048), ("_um", "_uin", 0.0254)]
METRIC_UNIT = re.compile(r"\bmm\b|m/min|µm")
OPERATION = """[[machine]]\nid = "lathe-1"\noperations = ["one"]
[[operation]]\nid = "one"\ntool = "T3"\nmaterial = "4140"\ndiameter_mm = 25\nspeed_m_min = 160
feed_mm_rev = 0.12\n{}\n"""
SIZE = '[[operation.feature]]\nid = "od-25"\nmin_mm = 24.98\nmax_mm = 25.02\n'


def in_inches(text):
    def converted(found):
        for metric, inch, factor in INCHES:
            if found[1].endswith(metric) and found[1] != "stiffness_n_um":
                return f"{found[1].removesuffix(metric)}{inch} = {float(found[2]) / factor!r}"
        return found[0]

    return re.sub(r"(?m)^(\w+) = ([\d.]+)", converted, text)


def saved(folder, text, name="file.toml"):
    (folder / name).write_text(text)
    return folder / name


def figures(value):
    if isinstance(value, dict | list):
        inside = value.values() if isinstance(value, dict) else value
        return [figure for one in inside for figure in figures(one)]
    return [value] * isinstance(value, float)


def plan(folder, material, depth_mm, nose_mm, cut="", tool=""):
    job = f"""[cut]\ndiameter_mm = 50\ndepth_mm = {depth_mm}\ntravel_mm = 75\ntool_life_min = 20
{cut}\n[machine]\nname = "CNC lathe"\n[workpiece]\nmaterial = "{material}"
[tool]\ngrade = "coated carbide"\nnose_radius_mm = {nose_mm}\n{tool}"""
    return json_lines("plan", saved(folder, job))[0]


def test_files_and_events_in_inches_give_the_same_figures(tmp_path):
    job = (ROOT / "deploy/job.toml").read_text()
    metric, inch = (json_lines("plan", saved(tmp_path, text)) for text in (job, in_inches(job)))
    assert "depth_in" in in_inches(job) and figures(inch) == pytest.approx(figures(metric))

    plant = saved(tmp_path, in_inches(EXAMPLE_PLANT.read_text()))
    events = shift()
    for one in events:
        for metric, inch in [("value_mm", "value_in"), ("feed_mm_rev", "feed_ipr")]:
            one |= {inch: one.pop(metric) / 25.4} if metric in one else {}
    assert figures(replayed(plant, events)[1]) == pytest.approx(
        figures(replayed(EXAMPLE_PLANT, shift())[1]), rel=1e-6
    )
    twice = saved(tmp_path, OPERATION.format("depth_mm = 1\ndepth_in = 0.04"))
    assert "depth_in repeats depth_mm" in cutwin("check", twice, code=2).stderr


def test_an_inch_shop_is_told_inches_on_its_controls_steps(site):
    site.plant.write_text('units = "inch"\n' + site.plant.read_text())
    events = [*shift(), event("roughness", 1200, tool="T3", ra_uin=120)]
    alerts = [one["data"] for one in replayed(site.plant, events)[0].values()]
    offsets = [one for one in alerts if one["kind"] == "offset_correction" and one["change_mm"]]
    for one in offsets:
        said = re.search(r"(-0\.\d{4}) in\b", one["message"])
        assert float(said[1]) * 25.4 == pytest.approx(one["change_mm"])
    assert offsets and not [one for one in alerts if METRIC_UNIT.search(one["message"])]

    twin, outsider = site.twin().start(), site.outsider()
    outsider.send(events)
    outsider.wait_for_state(replayed(site.plant, events)[1])
    log, own = write_log(site.folder / "log.jsonl", events), ("--plant", site.plant)
    job = saved(site.folder, 'units = "inch"\n' + (ROOT / "deploy/job.toml").read_text())
    for command in [
        ("check", site.plant),
        ("status", "--grpc", twin.grpc),
        ("replay", *own, log),
        ("report", *own, log),
        ("forecast", *own, "--operation", "pin-finish"),
        ("predict", *own, "--operation", "pin-finish"),
        ("plan", job),
    ]:
        said = cutwin(*command).stdout
        assert re.search(r"\b(in|ipr|sfm)\b", said) and not METRIC_UNIT.search(said), said
    assert "sfm is outside the fitted 197 to 394" in said


@pytest.mark.parametrize(
    ("keys", "inapplicable"),
    [
        ('process = "boring"\ndepth_mm = 0.5', []),
        ('process = "parting"\nwidth_mm = 3', ["ra_um"]),
        ('process = "drilling"', ["temperature_c", "ra_um"]),
        ('process = "tapping"\ndepth_mm = 1', ["force_n", "temperature_c", "ra_um"]),
    ],
)
def test_only_what_applies_to_the_work_is_shown(tmp_path, keys, inapplicable):
    plant = saved(tmp_path, OPERATION.format(keys) + SIZE)
    alerts, state = replayed(plant, [*shift(), *(sample(1200 + second) for second in range(3))])
    assert state.get("inapplicable", []) == inapplicable and state["cutting_s"] > 700
    shown = [key for key in ("force_n", "temperature_c", "ra_um") if not state.get(key)]
    assert shown == inapplicable
    # No offset moves the hole of a drill or a tap.
    is_fixed, kinds = "temperature_c" in inapplicable, {a["data"]["kind"] for a in alerts.values()}
    assert is_fixed == ("offset_correction" not in kinds) and (
        not is_fixed or "tool_change" in kinds
    )


def test_every_material_can_be_planned_within_its_insert_and_forecast_with_the_same_force(tmp_path):
    dice = random.Random(2)
    catalogue = tomllib.loads((ROOT / "crates/plant/catalogue/materials.toml").read_text())
    for material in catalogue["material"]:
        name, nose_mm = material["names"][0], dice.choice([0.4, 0.8, 1.2])
        ra_um = dice.choice([1.6, 3.2, 25])
        best = plan(tmp_path, name, 1.5, nose_mm, f"ra_max_um = {ra_um}")
        feed, speed = best["feed_mm_rev"], best["speed_m_min"]
        assert feed <= nose_mm / 1.6 + 1e-9 and feed**2 / (31.2 * nose_mm) <= 1.001e-3 * ra_um
        assert best["torque_nm"] == pytest.approx(best["force_n"] * 0.025)
        assert best["power_kw"] == pytest.approx(best["force_n"] * speed / 60000)

        keys = OPERATION.format(f"depth_mm = 1.5\nnose_radius_mm = {nose_mm}")
        for usual, own in [('"4140"', name), ("160", speed), ("0.12", feed)]:
            keys = keys.replace(f"= {usual}\n", f"= {json.dumps(own)}\n")
        plant = saved(tmp_path, keys)
        fresh = json_lines("forecast", "--plant", plant, "--operation", "one")[0]["moments"][0]
        assert fresh["force_n"] == pytest.approx(best["force_n"], rel=0.1), name


def test_a_wiper_or_the_makers_own_figure_frees_the_feed(tmp_path):
    finish = (tmp_path, "4140", 0.4, 0.4, "ra_max_um = 1.6")
    plain, wiper = plan(*finish), plan(*finish, "wiper = true")
    assert "feed_marks" in plain["binding"] and wiper["feed_mm_rev"] > 1.3 * plain["feed_mm_rev"]
    rough = plan(tmp_path, "1018", 1.0, 0.8, tool="feed_max_mm_rev = 0.7")
    assert rough["feed_mm_rev"] == pytest.approx(0.7)
    assert "speed_range" in plan(tmp_path, "1018", 0.4, 0.4, "ra_max_um = 1.6")["binding"]
