"""The commands that need no running plant."""

import json
import os
import re
import subprocess

import pytest

from harness.processes import CUTWIN, EXAMPLE_PLANT, ROOT, cutwin, free_port, json_lines
from harness.shifts import shift, write_log

REPLAY = ("replay", "--plant", EXAMPLE_PLANT)


def test_check_lists_every_error_by_line(tmp_path):
    assert "is valid: site shop, 2 machines" in cutwin("check", EXAMPLE_PLANT).stdout
    plant = tmp_path / "plant.toml"
    plant.write_text(EXAMPLE_PLANT.read_text().replace("24.98", "25.5").replace("teeth", "teth"))
    done = cutwin("check", plant, "--json", code=2)
    assert f'{plant}:38: feature "od-25": min_mm 25.5 is above max_mm 25.02' in done.stderr
    assert [error["line"] for error in json.loads(done.stdout)["errors"]] == [38, 42, 48]


@pytest.mark.parametrize(
    ("args", "code", "reason"),
    [
        (("check", "absent.toml"), 2, "absent.toml: No such file"),
        ((*REPLAY, "absent.jsonl"), 2, "absent.jsonl: No such file"),
        ((*REPLAY, EXAMPLE_PLANT), 2, "holds no event"),
        (("replay", "--mtconnect", EXAMPLE_PLANT, "-"), 2, "not readable XML"),
        (("run", "--plant", EXAMPLE_PLANT, "--data-dir", "d", "--only", "war"), 2, "gateway, wear"),
        (("run", "--plant", EXAMPLE_PLANT, "--data-dir", "d", "--cell", "x"), 2, "it has milling"),
        (("run", "--plant", EXAMPLE_PLANT, "--data-dir", "d", "--only", "wear"), 2, "[broker]"),
        (("demo", "--speed", "0"), 2, "above 0"),
        (("simulate", "--log", EXAMPLE_PLANT, "--minutes", "1"), 2, "exists"),
    ],
)
def test_a_wrong_call_says_what_is_wrong(tmp_path, args, code, reason):
    assert reason in cutwin(*args, code=code, cwd=tmp_path).stderr


def test_status_with_nothing_running_says_how_to_go_on():
    assert "cutwin run" in cutwin("status", "--grpc", f"127.0.0.1:{free_port()}", code=1).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_log_saved_on_windows_replays_the_same(tmp_path, encoding):
    log, saved = write_log(tmp_path / "log", shift(3)), tmp_path / "saved"
    saved.write_text(log.read_text() + "\n", encoding=encoding, newline="\r\n")
    assert cutwin(*REPLAY, saved).stdout == cutwin(*REPLAY, log).stdout


def test_bad_lines_in_a_log_are_named_and_the_rest_is_used(tmp_path):
    log = write_log(tmp_path / "log", shift(3))
    lines = log.read_text().splitlines(keepends=True)
    done = cutwin(*REPLAY, "-", "--json", input="".join(["{\n", "x" * 3_000_000 + "\n", *lines]))
    assert done.stdout == cutwin(*REPLAY, log, "--json").stdout
    assert "-:1: the event is not JSON" in done.stderr and "-:2: the line is over" in done.stderr
    assert f"{len(lines)} events used, 0 repeated, 2 refused" in done.stderr


def test_a_real_lathes_day_is_near_the_controls_own_counter(data):
    folder = data / "mtconnect"
    args = ("replay", "--mtconnect", folder / "nist-devices.xml", folder / "nist-mazak03.txt")
    assert "choose one of" in cutwin(*args, code=2).stderr

    messages = json_lines(*args, "--device", "Mazak03")
    tools = {m["payload"]["tool"]: m["payload"] for m in messages if "/tools/" in m["topic"]}
    for tool, counted_s in {"T1": 853, "T9": 511, "T12": 274}.items():
        assert tools[tool]["cutting_s"] == pytest.approx(counted_s, rel=0.25)
        assert tools[tool]["vb_mm"] > 0
    # T9 drills, and the other two take light cuts.
    loads = {tool: tools[tool]["loads"][0]["life_mean"] for tool in ("T1", "T9", "T12")}
    assert loads["T9"] > 2 * loads["T12"] and max(loads, key=loads.get) == "T9"
    assert all(state["assumed"] for state in tools.values())
    table = cutwin(*args, "--device", "Mazak03").stdout
    assert "Mean feed" in table and "Wear, mm" not in table


def test_every_plant_file_in_the_docs_is_valid(tmp_path):
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    blocks = [b for page in pages for b in re.findall(r"```toml\n(.*?)```", page.read_text(), re.S)]
    plants = [block for block in blocks if "[[machine]]\nid" in block]
    assert plants
    for plant in plants:
        (tmp_path / "plant.toml").write_text(plant)
        cutwin("check", tmp_path / "plant.toml")


@pytest.mark.parametrize(
    ("command", "code"),
    [
        (("check", "no such file"), 2),
        ((*REPLAY, EXAMPLE_PLANT), 2),
        (("surface", ROOT / "deploy/dynamics.toml", "--sweep", "--json"), 0),
        (("demo", "--minutes", "1", "--speed", "300"), 0),
    ],
    ids=["an error", "refusals", "progress", "the log"],
)
def test_a_command_outlasts_the_reader_of_its_remarks(command, code):
    reader, writer = os.pipe()
    os.close(reader)
    env = {**os.environ, "CUTWIN_LOG": "debug"}
    done = subprocess.run([CUTWIN, *command], stdout=subprocess.PIPE, stderr=writer, env=env)
    os.close(writer)
    assert done.returncode == code
