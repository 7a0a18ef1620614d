"""The simulated shop, in the demo and on another broker."""

import json

from harness.processes import cutwin, json_lines, wait_for


def test_the_demos_lathe_with_no_set_up_is_stopped_when_its_tool_breaks():
    text = cutwin("demo", "--minutes", 90, "--speed", 600).stdout
    assert "lathe-6 has no set-up" in text
    assert "lathe-6, T1: stop and look at the tool: in the cut, its load jumped" in text


def test_the_demo_soon_shows_wear_an_alert_a_correction_and_a_tool_change():
    # 25 seconds at the demo's own speed.
    text = cutwin("demo", "--minutes", 42).stdout
    for sight in ("Wear, mm", "ALERT", "that moves od-", "was moved by", "the tool was changed"):
        assert sight in text


def test_simulate_feeds_another_broker_and_its_operators_act_on_the_alerts(site):
    shop = ("simulate", "--broker", site.broker.url, "--machines", 4)
    site.plant.write_text(cutwin(*shop, "--print-plant").stdout)
    site.twin().start()
    outsider = site.outsider(root="cutwin/v1/demo")

    *heard, tally = json_lines(*shop, "--speed", 150, "--minutes", 20)
    assert any("was moved by" in line["alert"]["message"] for line in heard)
    assert tally["simulated"]["parts"] > 50
    assert wait_for(lambda: outsider.payloads("tools/milling/mill-1/T7"))[-1]["vb_mm"] > 0
    assert outsider.payloads("refused/") == []


def test_a_simulated_log_replays_whole(tmp_path):
    plant, log = tmp_path / "shop.toml", tmp_path / "shop.jsonl"
    plant.write_text(cutwin("simulate", "--print-plant").stdout)
    tally = json.loads(cutwin("simulate", "--log", log, "--minutes", 30, "--json").stdout)
    assert tally["simulated"]["out_of_tolerance"] < 0.03 * tally["simulated"]["parts"]
    events = len(log.read_text().splitlines())
    assert (
        f"{events} events used, 0 repeated, 0 refused"
        in cutwin("replay", "--plant", plant, log).stdout
    )
