"""The watch on each cut, with no set-up: on made-up jobs, and on a real lathe's log."""

import json
import lzma
from statistics import median

import pytest

from harness.hard_days import VISITS_IN_A_DAY, score
from harness.job import FINISH, PLANT, ROUGH, Job, Move, delay_s, raised, seconds
from harness.processes import cutwin, json_lines
from harness.shifts import START

SOURCES = {
    "by place": {},
    "by time": {"has_positions": False},
    "slow and coarse": {"rate_hz": 0.9, "has_whole_loads": True},
    "slow, by time": {"rate_hz": 0.9, "has_positions": False},
    "a flag": {"tells": "flag", "has_positions": False, "counts_parts": False},
}


@pytest.fixture(params=SOURCES)
def job(request):
    return Job(**SOURCES[request.param]).parts(8)


@pytest.mark.parametrize(("factor", "kind"), [(1.6, "tool_broken"), (0, "tool_missing")])
def test_a_fault_is_told_in_its_cut_is_never_learnt_and_ends_with_a_fresh_edge(
    job, tmp_path, factor, kind
):
    job.break_tool("T2", factor, at=0.4)
    alerts, tools = job.parts(15).replay(tmp_path)
    assert [(one["kind"], one["tool"], one["state"]) for one in alerts] == [(kind, "T2", "raised")]
    assert 0 < delay_s(job, alerts[0]) < 3.2 / job.rate_hz + 0.5
    assert (tools["T1"]["watch"], tools["T1"]["condition"]) == ("watched", "sound")

    job.change("T2")
    job.parts(2).break_tool("T2", factor)
    alerts, _ = job.parts().replay(tmp_path)
    assert [one["state"] for one in alerts] == ["raised", "cleared", "raised"]


@pytest.mark.parametrize("factor", [1.5, 0])
@pytest.mark.parametrize("has_positions", [True, False])
def test_at_100_hz_the_alert_is_dated_within_a_tenth_of_a_second(tmp_path, factor, has_positions):
    job = Job(rate_hz=100, noise=0.04, has_positions=has_positions, visits=[FINISH]).parts(6)
    job.break_tool("T2", factor)
    [alert], _ = job.parts().replay(tmp_path)
    assert 0 < delay_s(job, alert) < 0.09


def test_a_tool_that_broke_or_fell_out_between_visits_is_caught_in_the_next(job, tmp_path):
    job.faults |= {"T1": 0, "T2": 1.8}
    alerts, _ = job.parts().replay(tmp_path)
    assert raised(alerts) == [("tool_missing", "T1"), ("tool_broken", "T2")]


def test_a_fault_clears_when_the_load_is_back_or_the_tool_is_found_sound(job, tmp_path):
    job.break_tool("T1", 1.7)
    job.parts(2).faults.clear()
    job.parts(2).break_tool("T1", 1.7)
    job.parts().say("teach_in", tool="T1")
    alerts, tools = job.parts(8).replay(tmp_path)
    assert [one["state"] for one in alerts] == ["raised", "cleared"] * 2
    assert tools["T1"]["watch"] == "watched"


EDITS = {
    "a faster feed": {"feed": lambda feed: 1.5 * feed, "net": lambda net: 1.45 * net},
    "a faster spindle": {"rpm": lambda rpm: 1.4 * rpm, "net": lambda net: 1.45 * net},
    "a longer cut": {"seconds": lambda seconds: 1.6 * seconds},
    "a deeper cut": {"diameter": lambda mm: mm - 1, "net": lambda net: 1.7 * net},
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_learnt_with_no_alarm_and_then_watched(job, tmp_path, edit):
    can_show = job.has_positions or (edit != "a deeper cut" and job.tells == "feed")
    job.edit("T2", **EDITS[edit if can_show else "a longer cut"])
    job.parts(8).break_tool("T2", 1.7, at=0.4)
    alerts, _ = job.parts().replay(tmp_path)
    assert raised(alerts) == [("tool_broken", "T2")] and delay_s(job, alerts[0]) > 0


def test_an_edit_of_the_roughing_may_leave_the_finishing_tool_more_stock(tmp_path):
    job = Job().parts(8)
    job.edit("T1", diameter=lambda mm: mm + 0.6)
    job.edit("T2", net=lambda net: 1.8 * net)
    alerts, tools = job.parts(8).replay(tmp_path)
    assert alerts == [] and tools["T2"]["watch"] == "watched"


def test_an_edit_on_a_machine_that_counts_no_parts_excuses_no_later_fault(tmp_path):
    job = Job(visits=[FINISH], counts_parts=False).parts(8)
    job.edit("T2", **EDITS["a faster feed"])
    job.parts(5).break_tool("T2", 1.7)
    assert raised(job.parts().replay(tmp_path)[0]) == [("tool_broken", "T2")]


def test_a_breakage_is_seen_through_an_override_and_a_cold_spindle(job, tmp_path):
    job.override, job.cold = 0.6, 6
    job.parts().break_tool("T1", 1.7, at=0.6)
    alerts, _ = job.parts().replay(tmp_path)
    assert raised(alerts) == [("tool_broken", "T1")] and delay_s(job, alerts[0]) > 0


def test_a_tool_may_have_two_kinds_of_visit_and_each_is_watched(job, tmp_path):
    job.program, job.visits = "O200", [ROUGH, FINISH, ("T1", [Move(12, 12, 30, 1400, 0.1)])]
    job.parts(8).visit(*ROUGH)
    job.visit(*FINISH)
    job.break_tool("T1", 1.9, at=0.4)
    job.visit(*job.visits[-1])
    alerts, _ = job.replay(tmp_path)
    assert raised(alerts) == [("tool_broken", "T1")] and delay_s(job, alerts[0]) > 0


def test_a_tool_that_cannot_be_watched_says_why(tmp_path):
    light = ("T3", [Move(8, 2)])
    job = Job(has_whole_loads=True, visits=[ROUGH, light]).parts(2)
    assert {tool["watch"] for tool in job.replay(tmp_path)[1].values()} == {"learning"}
    tools = job.parts(4).replay(tmp_path)[1]
    assert (tools["T1"]["watch"], tools["T3"]["watch"]) == ("watched", "too_light")
    assert "not watched, the cut is too light" in cutwin("replay", *job.files(tmp_path)).stdout
    for sample in job.events:
        sample.pop("load_pct", None)
    assert job.replay(tmp_path)[1]["T1"]["watch"] == "no_load"


def test_hard_days_raise_no_false_alarm_and_a_breakage_at_their_end_is_caught(tmp_path):
    caught, false = score(tmp_path, range(40), factor=1.6)
    print(f"{caught} of 40 caught; {len(false)} false alarms in {40 * VISITS_IN_A_DAY} visits")
    assert false == [] and caught >= 34


def test_running_a_tool_again_on_the_same_part_is_no_missing_tool(tmp_path):
    job = Job(visits=[FINISH, ROUGH]).parts(8)
    job.visit(*FINISH)
    job.visit(*ROUGH)
    job.visit(*FINISH, stock=0)
    job.wait(3, "T2")
    job.say("part")
    job.faults["T2"] = 0
    alerts, _ = job.parts().replay(tmp_path)
    assert raised(alerts) == [("tool_missing", "T2")]
    assert seconds(alerts[0]["time"]) - START > job.now - 45


def test_the_report_has_the_operations_and_marks_the_unusual_visit(tmp_path, page):
    job = Job().parts(8)
    job.break_tool("T2", 1.7)
    job.parts().change("T2")
    job.parts(2)
    html = tmp_path / "report.html"
    done = cutwin("report", *job.files(tmp_path, PLANT), "--json", "--html", html)
    rough, finish = json.loads(done.stdout)["machines"][0]["programs"][0]["tools"]
    [operation] = finish["operations"]
    assert (operation["spindle_rpm"], operation["feed_mm_rev"]) == (1500, 0.12)
    assert (operation["diameter_mm"], operation["speed_m_min"]) == (40, 188)
    assert operation["feeding_s"] == pytest.approx(11, abs=0.5)
    assert (rough["unusual_visits"], finish["unusual_visits"], finish["watch"]) == (0, 1, "watched")
    assert max(filter(None, finish["unusual"][0]["load"])) > 1.3 * max(finish["along"]["load_high"])
    page.goto(html.as_uri())
    assert page.locator("polyline.unusual").count() == 1
    assert "high load" in page.locator(".card", has_text="T2").inner_text()


def test_measured_loads_that_are_raised_in_mid_cut_are_caught(data, tmp_path):
    """Every tenth long visit of a real job has ten points added to its spindle's load."""
    days = sorted((data / "mtconnect/days").glob("Mazak03-201812[012]*"))
    text = "\n".join(lzma.decompress(day.read_bytes()).decode("latin1") for day in days)
    rows = [line.split("|", 2) for line in text.splitlines() if line.count("|") >= 2]
    changes = [(seconds(row[0]), row[2]) for row in rows if row[1] == "Tool_number"]
    visits = [
        (tool, at, until) for (at, tool), (until, _) in zip(changes, changes[1:], strict=False)
    ]
    usual_s = {"1": (60, 85), "3": (25, 36), "12": (175, 200)}
    whole = [
        v for v in visits if v[0] in usual_s and usual_s[v[0]][0] < v[2] - v[1] < usual_s[v[0]][1]
    ]
    faults = [(tool, (at + until) / 2, until) for tool, at, until in whole[30::10]]

    lines, load, was_raised = [], 0.0, False
    for stamp, key, value in (row for row in rows if row[0][:2] == "20"):
        at = seconds(stamp)
        is_raised = any(start <= at < end for _, start, end in faults)
        is_load = key == "S2load" and value != "UNAVAILABLE"
        load = float(value) if is_load else load
        if is_load or is_raised != was_raised:
            lines.append(f"{stamp}|S2load|{load + 10 * is_raised:g}\n")
        lines += [] if is_load else [f"{stamp}|{key}|{value}\n"]
        was_raised = is_raised
    (tmp_path / "log.txt").write_text("".join(lines), "latin1")
    devices = ("--mtconnect", data / "mtconnect/nist-devices.xml", "--device", "Mazak03")
    printed = json_lines("replay", *devices, tmp_path / "log.txt")
    alerts = [line["payload"]["data"] for line in printed if "/alerts/" in line["topic"]]
    alerts = [(one["tool"][1:], seconds(one["time"])) for one in alerts if one["state"] == "raised"]

    delays = [
        at - start
        for tool, start, end in faults
        for own, at in alerts
        if own == tool and start <= at <= end
    ]
    print(f"{len(delays)} of {len(faults)} caught, a median {median(delays):.1f} s in")
    assert len(faults) > 30 and len(delays) >= 0.85 * len(faults) and len(alerts) == len(delays)
