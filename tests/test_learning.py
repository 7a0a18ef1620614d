"""Operations and tool lives that nobody has typed, and machines that teach each other."""

import json
import random

import pytest

from harness.clients import Grpc
from harness.job import FINISH, PLANT, Job, Move, raised
from harness.lathes import Recorder
from harness.processes import cutwin, json_lines, wait_for
from harness.tables import read_csv

BARE = PLANT + 'operations = ["o"]\n[[operation]]\nid = "o"\ntool = "T2"\n'
SIZE = '[[operation.feature]]\nid = "od"\nmin_mm = 39.97\nmax_mm = 40.03\n'
DESCRIBED = 'material = "C45"\ndepth_mm = 0.5\n'
FAMILY = """[defaults]
family = "lathes"
[[machine]]
id = "m"
[[machine]]
id = "n"
cell = "other"
[[machine]]
id = "stranger"
family = "mills"
"""


def slow_job(**options):
    return Job(rate_hz=0.5, visits=[("T2", [Move(59, 14, 40, 1500, 0.12)])], wear=0, **options)


def wear_out(job, parts, **report):
    """Each part cuts for a minute."""
    for count in parts:
        job.parts(count).change("T2", **report)
    return job


def life_min(tool):
    return (tool["cutting_s"] + tool["life_left_s"]) / 60


def test_what_an_operation_leaves_out_is_learnt_and_what_it_types_wins(tmp_path):
    job = Job(visits=[FINISH]).parts(4)
    learnt = job.replay(tmp_path, BARE + DESCRIBED)[1]["T2"]
    assert (learnt["feed_mm_rev"], round(learnt["speed_m_min"])) == (pytest.approx(0.12), 188)
    assert not learnt["assumed"] and learnt["life_basis"] == "assumed"
    typed = job.replay(tmp_path, BARE + DESCRIBED + "diameter_mm = 20")[1]["T2"]
    assert round(typed["speed_m_min"]) == 94
    bare = job.replay(tmp_path, BARE)[1]["T2"]
    assert bare["assumed"] and "has no material, depth_mm:" in bare["warnings"][0]

    job.edit("T2", rpm=lambda _: 1000, feed=lambda _: 0.2)
    alerts, tools = job.parts(4).replay(tmp_path, BARE + DESCRIBED)
    assert (alerts, round(tools["T2"]["speed_m_min"])) == ([], 126)


def test_the_engineers_commands_refuse_an_operation_that_lacks_its_cut(tmp_path):
    plant = tmp_path / "plant.toml"
    plant.write_text(BARE)
    said = cutwin("check", plant)
    assert "has no tool_life_min" in said.stdout + said.stderr
    refusal = cutwin("predict", "--plant", plant, "--operation", "o", code=2).stderr
    assert 'operation "o" has no material, diameter_mm, depth_mm' in refusal


def test_a_size_is_corrected_with_only_an_id_and_a_tool(tmp_path):
    job, dice = Job(visits=[FINISH]), random.Random(1)
    for part in range(60):
        size = 40 + 0.0007 * part + dice.gauss(0, 0.001)
        job.parts().say("gauge", feature="od", value_mm=round(size, 4))
        if part == 38:
            before_scrap = len(job.events)
    job.events = job.events[:before_scrap]
    alerts, _ = job.replay(tmp_path, BARE + SIZE)
    assert raised(alerts) == [("offset_correction", "T2")] and alerts[-1]["change_mm"] < -0.015


@pytest.mark.parametrize("plant", [PLANT, BARE, BARE + DESCRIBED])
def test_no_change_is_asked_for_from_an_assumed_life_but_one_is_from_a_custom(tmp_path, plant):
    job = slow_job()
    alerts, tools = job.parts(60).replay(tmp_path, plant)
    assert (alerts, tools["T2"]["life_basis"]) == ([], "assumed")

    job.change("T2")
    alerts, tools = wear_out(job, [20, 21, 19]).parts(19).replay(tmp_path, plant)
    assert raised(alerts) == [("tool_change", "T2")] and tools["T2"]["life_basis"] == "customary"
    assert "is usually changed after" in alerts[0]["message"]
    assert life_min(tools["T2"]) == pytest.approx(20, abs=1.2)


def test_obeying_the_twin_does_not_shorten_the_custom(tmp_path):
    job = slow_job()
    job.change("T2")
    tools = wear_out(job, [20, 20, 20] + [18] * 12).parts().replay(tmp_path)[1]
    assert life_min(tools["T2"]) == pytest.approx(20, abs=0.6)


def test_early_changes_and_mistaken_reports_are_no_lives(tmp_path):
    job = slow_job()
    job.change("T2")
    wear_out(job, [12, 12], reason="worn")
    wear_out(job, [3] * 4, reason="early")
    job.parts(2).change("T2", reason="worn")
    job.say("undo", report="tool_change", tool="T2")
    tool = job.parts().replay(tmp_path)[1]["T2"]
    assert tool["customary_life_s"] / 60 == pytest.approx(12, abs=0.5)


def test_a_custom_is_of_one_program_and_a_typed_life_wins_over_it(tmp_path):
    job = slow_job()
    job.change("T2")
    wear_out(job, [8, 8, 8]).parts()
    typed = job.replay(tmp_path, BARE + "tool_life_min = 30")[1]["T2"]
    assert (typed["life_basis"], round(life_min(typed))) == ("typed", 30)
    assert round(typed["customary_life_s"] / 60) == 8

    job.change("T2", reason="early")
    job.program, job.now = "O200", job.now + 600
    alerts, tools = job.parts(12).replay(tmp_path)
    assert (alerts, tools["T2"]["life_basis"]) == ([], "assumed")


def test_a_size_that_drifts_gives_a_life_with_no_edge_changed(tmp_path):
    def life_with(drift_mm):
        job = slow_job()
        job.change("T2")
        for part in range(25):
            job.parts().say("gauge", feature="od", value_mm=round(39.9 + drift_mm * part, 4))
        wide = SIZE.replace("39.97", "39.8").replace("40.03", "40.2")
        return job.replay(tmp_path, BARE + wide)[1]["T2"]

    still, slow, fast = map(life_with, (0.0003, 0.003, 0.005))
    assert [one["life_basis"] for one in (still, slow, fast)] == ["assumed", "measured", "measured"]
    assert fast["life_left_s"] < slow["life_left_s"] < 25 * 60


def taught_family():
    job = slow_job()
    job.change("T2")
    wear_out(job, [6, 6, 6])
    taught = len(job.events)
    for job.machine in ("stranger", "n"):
        job.change("T2")
        job.parts(5)
    return job, taught


def test_a_new_machine_starts_with_its_familys_life_for_the_same_program(tmp_path):
    job, _ = taught_family()
    alerts, tools = job.replay(tmp_path, FAMILY)
    assert [one["machine"] for one in alerts if one["state"] == "raised"] == ["n"]
    assert (tools["T2"]["life_basis"], round(life_min(tools["T2"]))) == ("customary", 6)
    job.change("T2", reason="early")
    job.program, job.now = "O200", job.now + 600
    assert job.parts(2).replay(tmp_path, FAMILY)[1]["T2"]["life_basis"] == "assumed"


def test_lessons_cross_cells_and_restarts_and_a_record_replays_exactly(site):
    site.plant.write_text(f'site = "shop"\n{FAMILY}[broker]\nurl = "{site.broker.url}"\n')
    job, taught = taught_family()
    outsider = site.outsider()

    def send(events):
        for machine in ("m", "stranger", "n"):
            outsider.send([one for one in events if one["machine"] == machine], machine)

    teacher = site.twin("--cell", "main").start()
    send(job.events[:taught])
    wait_for(lambda: [s for s in outsider.payloads("tools/main/m/T2") if s["edge"] == 4])
    assert teacher.stop() == 0

    pupil = site.twin("--cell", "other").start()
    recorder = Recorder(site, pupil)
    send(job.events[taught:])
    last = [one for one in job.events if one["machine"] == "n"][-1]
    wait_for(lambda: last["time"] in [one["time"] for one in recorder.events()])
    printed = json_lines("replay", "--plant", site.plant, recorder.path)
    alerts = {
        line["payload"]["id"]: line["payload"] for line in printed if "/alerts/" in line["topic"]
    }
    assert [one["data"]["kind"] for one in alerts.values()][:1] == ["tool_change"]
    wait_for(lambda: outsider.alerts() == alerts, "the same alerts")

    [operation] = Grpc(pupil.grpc).call("Gateway.ListOperations", {"machine": "n"}).operations
    assert (operation.program, operation.tool, operation.diameter_mm) == ("100", "T2", 40)
    assert "customary" in cutwin("status", "--grpc", pupil.grpc).stdout


def test_wear_on_measured_tools_through_samples(data, tmp_path):
    """Each NASA tool in turn goes last with its wear hidden. Each regime is an operation."""
    rows = read_csv(data / "wear/nasa-milling.csv")

    def regime(row):
        return f"{row['depth_mm']}-{row['feed_mm_rev']}-{row['material']}"

    regimes = {regime(row): row for row in rows}
    plant = (
        f"{PLANT}window_s = 20\nsample_timeout_s = 30\noperations = {json.dumps(list(regimes))}\n"
    )
    for name, row in regimes.items():
        plant += f"""[[operation]]\nid = "{name}"\nprogram = "{name}"\ntool = "T1"
            process = "milling"\nteeth = 6\ndiameter_mm = 70\nspeed_m_min = 200\ntool_life_min = 30
            material = "{"GG25" if "cast" in name else "C45"}"
            depth_mm = {row["depth_mm"]}\nfeed_mm_rev = {row["feed_mm_rev"]}\n"""
    tools, squares = list(dict.fromkeys(row["tool"] for row in rows)), []
    for hidden in tools:
        job, asked = Job(now=-30_000), []
        for tool in sorted(tools, key=lambda one: one == hidden):
            job.change("T1")
            minutes, load = 0.0, None
            for row in (row for row in rows if row["tool"] == tool):
                load = 10 * abs(float(row["load_spindle_current_v"] or 0)) or load
                sample = {"tool": "T1", "program": regime(row)}
                for _ in range(round(3 * (float(row["time_min"]) - minutes))):
                    job.say("sample", cutting=True, load_pct=load, **sample)
                    job.now += 19.999
                job.say("sample", cutting=False, **sample)
                minutes = float(row["time_min"])
                if row["vb_mm"] and tool == hidden:
                    asked.append((job.events[-1]["time"], float(row["vb_mm"])))
                elif row["vb_mm"]:
                    job.say("wear", tool="T1", vb_mm=float(row["vb_mm"]))
        printed = json_lines("replay", *job.files(tmp_path, plant))
        states = [line["payload"] for line in printed if "/tools/" in line["topic"]]
        for when, truth in asked:
            squares.append(([s for s in states if s["time"] <= when][-1]["vb_mm"] - truth) ** 2)
    rmse = (sum(squares) / len(squares)) ** 0.5
    print(f"\nnasa-milling through samples: {rmse:.3f} mm")
    assert rmse <= 0.11
