"""The engineer's commands and calls against a running plant, which has learnt from its readings."""

import grpc
import pytest

from harness.clients import Grpc
from harness.processes import ROOT, cutwin, json_lines, wait_for
from harness.shifts import event, replayed, shift

T3 = {"machine": "lathe-1", "tool": "T3"}
JOB = '[cut]\ntravel_mm = 40\n[machine]\nname = "CNC lathe"\n'


def test_each_command_finds_its_service_and_uses_what_was_measured(site):
    twins, outsider, job = site.services(), site.outsider(), site.folder / "job.toml"
    job.write_text(JOB)
    live = ("--plant", site.plant, "--machine", "lathe-1", "--tool", "3")
    cold = ("--plant", site.plant, "--operation", "pin-finish")
    for command in [("predict",), ("forecast",), ("plan", job)]:
        assert json_lines(*command, *live) == json_lines(*command, *cold)

    events = shift(20) + [event("roughness", 600 + n, tool="T3", ra_um=1.4) for n in range(4)]
    events.append(event("wear", 605, tool="T3", vb_mm=0.2))
    outsider.send(events)
    state = replayed(site.plant, events)[1]
    outsider.wait_for_state(state)
    (finish,) = json_lines("predict", *live)
    assert (finish["ra_um"], finish["readings"]) == (pytest.approx(state["ra_um"]), 4)
    (life,) = json_lines("forecast", *live)
    assert life["wear_life_min"] < 20 and life["cut_per_part_s"] == pytest.approx(20)
    assert life["moments"][0]["ra_um"] == pytest.approx(1.4, abs=0.1)
    wait_for(
        lambda: "wearing at 1.00" not in json_lines("plan", job, *live)[0]["laws"]["speed_m_min"]
    )
    learnt, unlearnt = json_lines("plan", job, *live)[0], json_lines("plan", job, *cold)[0]
    assert learnt["feed_mm_rev"] < 0.7 * unlearnt["feed_mm_rev"] and "power_kw" in learnt["laws"]

    outsider.send([event("trial_pass", 610, tool="T3", emf_mv=10.8)])
    wait_for(lambda: "thermo-EMF" in outsider.payloads("tools/")[-1]["ra_model"])
    twins["evaluator"].kill()
    twins["evaluator"].start()
    assert "thermo-EMF" in json_lines("predict", *live)[0]["model"]
    assert "for a tool" in cutwin("forecast", *live[:-1], "T9", code=2).stderr


def test_the_calls_answer_an_outside_client(site):
    client = Grpc(site.twin().start().grpc)
    cut = {"material": "5140", "conductivity_w_mk": 27, "stage": "finish", "speed_m_min": 150}
    assert client.call("Evaluator.Predict", {**cut, "feed": 0.15}).ra_um == pytest.approx(
        1.086, abs=1e-3
    )

    levels = [{"name": "feed", "values": [1, 2, 4]}, {"name": "speed", "values": [10, 20]}]
    feeds, speeds = (
        list(c.values) for c in client.call("Evaluator.Design", {"factors": levels}).columns
    )
    columns = [{"name": "feed", "values": feeds}, {"name": "speed", "values": speeds}]
    target = {"name": "y", "values": [s * s / v for s, v in zip(feeds, speeds, strict=True)]}
    fitted = client.call("Evaluator.Fit", {"target": target, "factors": columns})
    asked = [{"name": "speed", "values": [15]}, {"name": "feed", "values": [6]}]
    (row,) = client.call("Evaluator.PredictRows", {"model": fitted.model, "columns": asked}).rows
    assert row.value == pytest.approx(2.4) and "feed 6 is outside" in row.warnings[0]

    plan = client.call(
        "Advisor.Plan", {"job": (ROOT / "deploy/job.toml").read_text(), "with_chart": True}
    )
    assert plan.rpm == json_lines("plan", ROOT / "deploy/job.toml")[0]["rpm"] and plan.chart.region
    assert client.call("Dispersion.Forecast", T3).life_min == pytest.approx(30)

    for call, request, code, reason in [
        ("Evaluator.Predict", {**T3, "feed": "NaN"}, "INVALID_ARGUMENT", "the feed NaN"),
        ("Evaluator.Predict", {**T3, "tool": "T9"}, "NOT_FOUND", "[T3]"),
        ("Evaluator.Fit", {"target": target, "factors": asked}, "INVALID_ARGUMENT", "has 1 values"),
        (
            "Evaluator.Design",
            {"factors": levels, "repeats": 10**9},
            "INVALID_ARGUMENT",
            "over 100000",
        ),
        (
            "Advisor.Plan",
            {"job": f'catalogues = ["x"]\n{JOB}', **T3},
            "INVALID_ARGUMENT",
            "not read",
        ),
        (
            "Advisor.Plan",
            {"job": JOB, "machine": "mill-1", "tool": "7"},
            "INVALID_ARGUMENT",
            "only turning",
        ),
    ]:
        with pytest.raises(grpc.RpcError) as raised:
            client.call(call, request)
        assert raised.value.code().name == code and reason in raised.value.details()
