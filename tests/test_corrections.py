"""Instructions that can be keyed in, reports that can be undone, and readings that go unused."""

import pytest

from harness.clients import Grpc
from harness.processes import EXAMPLE_PLANT, cutwin, json_lines, wait_for
from harness.shifts import event, replayed, sample, shift, stamp, write_log

SECOND_SIZE = '[[operation.feature]]\nid = "od-30"\nmin_mm = 29.98\nmax_mm = 30.02\n'


@pytest.fixture
def play(tmp_path):
    """Gives each alert's last message, and T3's last state."""

    def play(events, old="", new=""):
        plant = tmp_path / "plant.toml"
        plant.write_text(EXAMPLE_PLANT.read_text().replace(old, new, 1))
        messages = json_lines("replay", "--plant", plant, write_log(tmp_path / "log", events))
        told = [m["payload"]["data"] for m in messages if "/alerts/" in m["topic"]]
        states = [m["payload"] for m in messages if m["topic"].endswith("/T3")]
        return list({alert["alert_id"]: alert for alert in told}.values()), states[-1]

    return play


def still_open(alerts, kind):
    return [alert for alert in alerts if alert["kind"] == kind and alert["state"] != "cleared"]


def with_readings(events, change):
    return [new for e in events for new in (change(e) if e["type"] == "gauge" else [e])]


def beside(reading, apart_mm):
    return [reading, {**reading, "feature": "od-30", "value_mm": reading["value_mm"] + apart_mm}]


@pytest.mark.parametrize(
    ("keys", "register", "per_mm"),
    [
        ("", "X wear offset", 1),
        ('kind = "inner"\noffsets = "radius"\nregister = "13"', "X wear offset (13)", 0.5),
        ('measure = "length"', "Z wear offset", 1),
    ],
)
def test_a_lathes_instruction_names_the_register_and_its_change(play, keys, register, per_mm):
    alerts, _ = play(shift(30), "max_mm = 25.02", f"max_mm = 25.02\n{keys}")
    (alert,) = still_open(alerts, "offset_correction")
    assert (alert["register"], alert["change_mm"] < 0) == (register, True)
    assert alert["register_change_mm"] == pytest.approx(per_mm * alert["change_mm"])
    assert f"add {alert['register_change_mm']:+.3f} mm to the {register}" in alert["message"]


@pytest.mark.parametrize(("kind", "per_mm"), [("outer", 0.5), ("inner", -0.5)])
def test_a_milled_bore_that_is_too_large_needs_a_larger_radius(play, kind, per_mm):
    old = '\n\n[[operation.feature]]\nid = "od-25"'
    alerts, _ = play(shift(30), old, f'\nprocess = "milling"\nteeth = 2{old}\nkind = "{kind}"')
    (alert,) = still_open(alerts, "offset_correction")
    assert alert["register_change_mm"] == pytest.approx(per_mm * alert["change_mm"])


@pytest.mark.parametrize(("keys", "count"), [("", 1), ('register = "13"\n', 2)])
def test_sizes_share_one_instruction_unless_they_name_two_registers(play, keys, count):
    events = with_readings(shift(30), lambda reading: beside(reading, 5))
    alerts, _ = play(events, "cpk_min = 1.33\n", f"{SECOND_SIZE}{keys}")
    corrections = still_open(alerts, "offset_correction")
    assert [len(alert["moves"]) for alert in corrections] == [2 // count] * count


def test_sizes_that_no_offset_can_hold_together_need_the_program_changed(play):
    events = with_readings(shift(12, drift_mm=0), lambda reading: beside(reading, 5.05))
    alerts, _ = play(events, "cpk_min = 1.33\n", SECOND_SIZE)
    (alert,) = still_open(alerts, "program_change")
    assert "so that od-30 moves by -0.05" in alert["message"]
    assert still_open(alerts, "offset_correction") == []


def test_a_tool_change_says_what_to_take_back_and_counts_a_repeated_report_once(play):
    def corrected(reading):
        after = reading["time"] > stamp(600)
        return beside({**reading, "value_mm": reading["value_mm"] - 0.02 * after}, 5)

    events = with_readings(shift(95, drift_mm=0.0003), corrected)
    events += [event("offset", 599.6, feature=f, change_mm=-0.02) for f in ("od-25", "od-30")]
    alerts, _ = play(sorted(events, key=lambda e: e["time"]), "cpk_min = 1.33\n", SECOND_SIZE)
    (alert,) = still_open(alerts, "tool_change")
    assert [(one["feature"], one["change_mm"]) for one in alert["take_back"]] == [("od-25", 0.02)]
    assert "add +0.020 mm to the X wear offset" in alert["message"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda e: {"value_mm": e["value_mm"] / 25.4}, "looks like inches"),
        (lambda e: {"value_mm": e["value_mm"] - 25}, "looks like a deviation"),
        (lambda e: {"feature": "od25"}, 'no feature "od25"'),
        (lambda e: {"time": e["time"].replace("20", "19", 1)}, "set the source's clock"),
        (lambda e: {"time": stamp(-9000)}, "set the gauge's clock"),
        (lambda e: {"part": f"X{e['time']}"}, "serial numbers"),
    ],
    ids=["inches", "deviations", "a name", "a clock never set", "a stopped clock", "serials"],
)
def test_readings_that_cannot_be_used_are_told_of_within_five_and_cleared(play, change, cause):
    events = [{**e, "part": e["time"][-10:]} if e["type"] == "part" else e for e in shift(8)]
    is_spoilt = lambda e: e["time"] < stamp(150)  # noqa: E731
    events = with_readings(events, lambda e: [{**e, **change(e)} if is_spoilt(e) else e])
    (alert,) = still_open(play(events[: 5 * 32])[0], "readings_unused")
    assert cause in alert["message"]
    assert still_open(play(events)[0], "readings_unused") == []


def test_readings_of_a_program_that_the_plant_file_lacks_are_told_of(play):
    events = [{**e, "program": "O77"} if e["type"] == "sample" else e for e in shift(5)]
    alerts, _ = play(events, 'tool = "T3"', 'tool = "T3"\nprogram = "O1"')
    assert "no operation is for program 77" in still_open(alerts, "readings_unused")[0]["message"]


def test_a_gauge_that_sticks_is_told_of(play):
    stuck = lambda e: [{**e, "value_mm": 25.0} if e["time"] > stamp(900) else e]  # noqa: E731
    alerts, _ = play(with_readings(shift(38, drift_mm=0), stuck))
    assert "check the gauge" in still_open(alerts, "readings_unused")[0]["message"]


def test_a_jump_needs_two_parts_and_a_person(play):
    jumped = lambda e: [{**e, "value_mm": e["value_mm"] + 0.03 * (e["time"] > stamp(600))}]  # noqa: E731
    events = with_readings(shift(22, drift_mm=0), jumped)
    again = {**events[21 * 32 - 1], "time": stamp(629.8)}
    alerts, _ = play([*events[: 21 * 32], again])
    assert [alert["kind"] for alert in alerts] == ["gauge_request"]
    alerts, _ = play(events)
    assert "has moved by +0.03" in still_open(alerts, "size_jump")[0]["message"]
    assert still_open(alerts, "offset_correction")[0]["follows_jump"]


@pytest.mark.parametrize(
    "mistake",
    [
        {"type": "tool_change", "tool": "T3"},
        {"type": "offset", "feature": "od-25", "change_mm": 0.05},
        {"type": "wear", "tool": "T3", "vb_mm": 0.28},
        {"type": "roughness", "tool": "T3", "ra_um": 6},
        {"type": "trial_pass", "tool": "T3", "emf_mv": 15},
        {"type": "gauge", "feature": "od-25", "value_mm": 25.06},
    ],
    ids=lambda mistake: mistake["type"],
)
def test_any_report_can_be_undone(play, mistake):
    events = shift(30)
    before, between, after = events[: 10 * 32 - 1], events[10 * 32 : 11 * 32], events[11 * 32 :]
    undo = event("undo", 329.8, report=mistake["type"], report_time=stamp(299.6))
    undo |= {key: mistake[key] for key in ("tool", "feature") if key in mistake}
    told = [*before, {**mistake, "time": stamp(299.6)}, *between]

    def outcome(events):
        alerts, state = play(events)
        changes = [alert["change_mm"] for alert in still_open(alerts, "offset_correction")]
        return [*changes, state["cutting_s"], state["edge"], state["vb_mm"], state["ra_um"]]

    unharmed = outcome([*before, *between, *after])
    assert outcome([*told, undo, *after]) == pytest.approx(unharmed, rel=0.1)


@pytest.mark.parametrize("spike_kw", [20, 655.35])
def test_one_impossible_load_is_no_breakage(play, spike_kw):
    events = shift(20, drift_mm=0)
    events[15 * 32 + 10] = sample(460, power_kw=spike_kw)
    assert play(events)[0] == []


def test_wear_goes_on_from_the_count_when_the_signals_stop(play):
    events = [e for e in shift(40) if e["type"] != "sample" or e["time"] < stamp(600)]
    alerts, state = play(events)
    assert state["cutting_s"] == pytest.approx(800, abs=25)
    assert "parts are being made" in still_open(alerts, "data_gap")[0]["message"]


def test_after_a_restore_an_offset_waits_for_a_reading(site):
    twin, outsider, events = site.twin().start(), site.outsider(), shift(31)
    outsider.send(events[:-32])
    outsider.wait_for_state(replayed(site.plant, events[:-32])[1])

    def kinds():
        return [alert.kind for alert in Grpc(twin.grpc).call("Dispersion.ListAlerts").alerts]

    assert kinds() == ["offset_correction"]
    cutwin("backup", site.folder / "backup", "--grpc", twin.grpc)
    twin.stop()
    cutwin("restore", site.folder / "backup", "--data-dir", site.folder / "data")
    twin.start()
    assert kinds() == []
    outsider.send(events[-32:-1])
    wait_for(lambda: "a reading comes first" in str(outsider.alerts()), "the withdrawal")
    assert "offset_correction" not in kinds()
    outsider.send(events[-1:])
    wait_for(lambda: kinds() == ["offset_correction"], "the offset, once a reading bears it out")
