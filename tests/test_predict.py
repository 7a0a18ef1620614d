"""predict, forecast, the catalogue and the help, with nothing running."""

import json
import math
import re
import shlex
import shutil
import subprocess
import xml.etree.ElementTree as ET

import pytest

from harness.processes import EXAMPLE_PLANT, ROOT, cutwin, json_lines
from harness.tables import read_csv

FINISH = ("predict", "--stage", "finish", "--speed", 150)
STEEL = (*FINISH, "--group", "P", "--conductivity", 27)
PIN = ("--plant", EXAMPLE_PLANT, "--operation", "pin-finish")


def test_every_published_law_and_its_solution_for_the_feed():
    factors = {"feed": 0.1, "speed": 115, "conductivity": 44, "hardness": 260}
    for law in read_csv(ROOT / "tests/papers/power-laws.csv"):
        expected = float(law["c"]) * math.prod(
            value ** float(law[f"{name}_exp"]) for name, value in factors.items()
        )
        flags = [f"--{name}={law[name]}" for name in ("group", "process", "stage")]
        feed, *rest = (f"--{name}={value}" for name, value in factors.items())
        assert json_lines("predict", *flags, feed, *rest)[0][law["output"]] == pytest.approx(
            expected
        )
        if law["output"] != "pz_n":
            (solved,) = json_lines("predict", *flags, *rest, f"--{law['output'][:2]}={expected}")
            assert solved["feed"] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("table", "more"),
    [
        ("h13-turning.csv", ("--material", "H13", "--grade", "coated carbide")),
        ("51crv4-hard-turning.csv", ("--group", "P", "--grade", "CBN")),
    ],
)
def test_the_published_laws_interval_holds_measured_cuts_far_outside_its_range(data, table, more):
    held = []
    for row in read_csv(data / "finish" / table):
        cut = ("--stage", "finish", "--speed", row["speed_m_min"], "--feed", row["feed_mm_rev"])
        hardness = ("--hardness", row["hardness_hv"]) if "hardness_hv" in row else ()
        (answer,) = json_lines("predict", *more, *cut, *hardness)
        held.append(answer["ra_low_um"] <= float(row["ra_um"]) <= answer["ra_high_um"])
    print(f"{table}: the interval holds {sum(held)} of {len(held)}")
    assert sum(held) >= 0.8 * len(held)


def test_the_mechanical_force_comes_first():
    cut = (*FINISH, "--feed", 0.2, "--material", "1018", "--grade", "carbide", "--depth", 2)
    (answer,), said = json_lines(*cut), cutwin(*cut).stdout
    assert 700 < answer["force_n"] < 1100 and said.index("force") < said.index("Ra")


def test_hardness_on_any_scale_and_names_from_the_catalogue():
    answers = [
        json_lines(*STEEL, "--feed", 0.15, "--hardness", h) for h in ("302", "286HB", "30 HRC")
    ]
    assert answers[0] == answers[1] == answers[2]
    (named,) = json_lines(*FINISH, "--feed", 0.4, "--material", "40Х", "--grade", "Т15К6")
    assert named["ra_low_um"] < named["ra_um"] < named["ra_high_um"]
    assert named["warnings"] == ["feed 0.4 mm/rev is outside the fitted 0.08 to 0.25"]


def test_the_thermo_emf_model_and_its_solution_for_the_feed():
    cut = ("predict", "--emf", 10.8, "--stage", "semi-finish", "--speed", 80)
    cut += ("--nose-radius", 1.2, "--rake", -4)
    assert json_lines(*cut, "--feed", 0.26)[0]["ra_um"] == pytest.approx(4.64, abs=0.005)
    assert json_lines(*cut, "--ra", 4.643)[0]["feed"] == pytest.approx(0.26, abs=1e-4)


@pytest.mark.parametrize(
    ("args", "reason"),
    [
        ((*STEEL, "--feed", 0.1), "also needs: the hardness"),
        ((*STEEL, "--hardness", 300), "give a feed"),
        ((*STEEL, "--feed", "nan", "--hardness", 300), "the feed NaN is outside"),
        ((*STEEL, "--feed", 0.1, "--hardness", "300HRC"), "300 is outside 20 to 68"),
        ((*FINISH, "--feed", 0.1, "--material", "41Cr5"), 'did you mean "41Cr4"'),
        ((*FINISH, "--feed", 0.1, "--emf", 0.0108), "thermo-EMF 0.0108 is outside"),
        (("predict", *PIN, "--hardness", 200), "the operation gives all but"),
        (("predict", "--model", EXAMPLE_PLANT), "not a model"),
        (("forecast", "--plant", EXAMPLE_PLANT, "--operation", "pin"), '"pin-finish"?'),
        (("forecast", *PIN, "--speed", 2000), "outside 16 to 480"),
        (("forecast",), "give --plant with --operation"),
        (("catalogue", "T15K7"), 'did you mean "T15K6"'),
    ],
)
def test_a_wrong_call_says_what_is_wrong(args, reason):
    assert reason in cutwin(*args, code=2).stderr


def test_a_forecast_has_the_plant_files_life_and_keeps_the_band_inside(tmp_path):
    (life,) = json_lines("forecast", *PIN, "--plot", tmp_path / "life.svg")
    assert (life["life_min"], life["life_ended_by"]) == (pytest.approx(30), "wear")
    for name in ("vb_mm", "force_n", "temperature_c"):
        values = [moment[name] for moment in life["moments"]]
        assert values == sorted(set(values))
    (pin,) = life["features"]
    assert min(pin["low_mm"]) >= 24.98 and max(pin["high_mm"]) <= 25.02
    assert pin["corrections"][0]["time_min"] == pytest.approx(pin["correction_time_min"], abs=0.1)
    labels = {text.strip() for text in ET.parse(tmp_path / "life.svg").getroot().itertext()}
    assert {"Cutting time, min", "Flank wear, mm", "od-25, mm", "Ra, µm", "Force, N"} <= labels

    assert json_lines("forecast", *PIN, "--speed", 190)[0]["life_min"] == pytest.approx(15, rel=0.1)
    assert json_lines("forecast", *PIN, "--feed", 0.3)[0]["life_ended_by"] == "roughness"
    (bore,) = json_lines("forecast", *PIN[:3], "housing-bore")[0]["features"]
    assert all(correction["change_mm"] > 0 for correction in bore["corrections"][1:])


def test_a_soft_fixture_ends_the_life_by_scatter(tmp_path):
    plant = tmp_path / "plant.toml"
    plant.write_text(EXAMPLE_PLANT.read_text().replace("25.02", "25.02\nstiffness_n_um = 2"))
    (life,) = json_lines("forecast", "--plant", plant, *PIN[2:])
    assert life["life_ended_by"] == "scatter" and 3 < life["life_min"] < 25


def test_a_catalogue_saved_on_windows_extends_a_plant(tmp_path):
    own = '[[material]]\nnames = ["Пруток"]\nlike = "40Х"\nkc11_mpa = 3500\n'
    (tmp_path / "our").mkdir()
    (tmp_path / "our/bars.toml").write_text(own, encoding="cp1251", newline="\r\n")
    text = "catalogues = ['our\\bars.toml']\n" + EXAMPLE_PLANT.read_text()
    (tmp_path / "plant.toml").write_text(text.replace("41Cr4", "пруток"), encoding="utf-16")
    ours, usual = (
        json_lines("forecast", "--plant", plant, *PIN[2:])[0]["moments"][0]["force_n"]
        for plant in (tmp_path / "plant.toml", EXAMPLE_PLANT)
    )
    assert ours == pytest.approx(2 * usual)


def test_every_catalogue_in_the_docs_is_valid(tmp_path):
    (block,) = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/catalogues.md").read_text(), re.S)
    (tmp_path / "ours.toml").write_text(block)
    listed = json.loads(cutwin("catalogue", "--catalogue", tmp_path / "ours.toml", "--json").stdout)
    assert [listed[kind][-1]["names"][0] for kind in ("materials", "grades", "machines")] == [
        "our 41Cr4",
        "our insert",
        "lathe 7",
    ]


def test_every_command_has_an_example_and_those_of_published_models_run(tmp_path):
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy")
    ran = 0
    for command in set(re.findall(r"^  ([a-z]+)  ", cutwin("--help").stdout, re.M)) - {"help"}:
        examples = re.findall(rf"^  cutwin ({command}\b.*)", cutwin(command, "--help").stdout, re.M)
        assert examples, command
        for example in [e for e in examples if "--stage" in e or "deploy/" in e]:
            cutwin(*shlex.split(example), cwd=tmp_path)
            ran += 1
    assert ran >= 5


def test_bash_completes_a_flag():
    script = cutwin("completions", "bash").stdout
    ask = "COMP_WORDS=(cutwin predict --nose); COMP_CWORD=2; _cutwin cutwin --nose predict"
    done = subprocess.run(
        ["bash"], input=f'{script}\n{ask}; echo "${{COMPREPLY[@]}}"', capture_output=True, text=True
    )
    assert done.stdout.strip() == "--nose-radius"
