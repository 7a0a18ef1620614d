"""From a plan of cuts to a model that a plant uses."""

import json
import random
from statistics import fmean

import numpy as np
import openpyxl
import pytest
from scipy import stats

from harness.processes import EXAMPLE_PLANT, ROOT, cutwin, json_lines
from harness.tables import read_csv, write_csv

STEEL_45 = ROOT / "tests/papers/thermo-emf-steel-45.csv"
FACTORS = ("--factors", "feed_mm_rev,speed_m_min")
REGIME = ["feed_mm_rev", "speed_m_min", "depth_mm"]


def plant_with(folder, keys):
    (folder / "plant.toml").write_text(EXAMPLE_PLANT.read_text().replace('"T3"', f'"T3"\n{keys}'))
    return ("--plant", folder / "plant.toml", "--operation", "pin-finish")


def test_a_plan_is_cut_fitted_and_named_by_an_operation(tmp_path):
    cuts, levels = tmp_path / "cuts.csv", "feed_mm_rev=0.08:0.24,speed_m_min=100:160:200"
    assert "18 cuts" in cutwin("fit", "--plan", cuts, "--factors", levels, "--repeats", 2).stdout
    assert "blank in every row" in cutwin("fit", cuts, *FACTORS, code=2).stderr
    rows = read_csv(cuts)
    assert {row["feed_mm_rev"] for row in rows} == {"0.08", "0.16", "0.24"}
    for row in rows:
        feed, speed = float(row["feed_mm_rev"]), float(row["speed_m_min"])
        row.update(ra_um=90 * feed**1.5 * speed**-0.2, force_n=900 * feed**0.8)
    rows[0]["ra_um"] = ""
    write_csv(cuts, rows)
    assert "exists" in cutwin("fit", "--plan", cuts, "--factors", levels, code=2).stderr
    assert "is not a model" in cutwin("fit", cuts, *FACTORS, "--out", cuts, code=2).stderr

    said = cutwin("fit", cuts, *FACTORS, "--out", tmp_path / "ra.json").stdout
    assert "ra_um = 90 · feed_mm_rev^1.5 · speed_m_min^-0.2" in said and "1 row with no" in said
    cutwin("fit", cuts, *FACTORS, "--target", "force_n", "--out", tmp_path / "force.json")
    pin = plant_with(tmp_path, 'ra_model = "ra.json"\nforce_model = "force.json"')
    fresh = json_lines("forecast", *pin)[0]["moments"][0]
    assert fresh["ra_um"] == pytest.approx(90 * 0.12**1.5 * 160**-0.2)
    assert fresh["force_n"] == pytest.approx(900 * 0.12**0.8)
    assert json_lines("predict", *pin, "--ra", fresh["ra_um"] * 1.5**1.5)[0][
        "feed"
    ] == pytest.approx(0.18)
    swapped = plant_with(tmp_path, 'ra_model = "force.json"')
    assert 'predicts "force_n", not ra_um' in cutwin("check", swapped[1], code=2).stderr


def test_t_and_f_agree_with_an_independent_regression():
    rows = read_csv(STEEL_45)
    x = np.log([[np.e, float(row["feed_mm_rev"]), float(row["speed_m_min"])] for row in rows])
    y = np.log([float(row["ra_um"]) for row in rows])
    slopes, (squares,), *_ = np.linalg.lstsq(x, y)
    t = slopes / np.sqrt(np.diag(np.linalg.inv(x.T @ x)) * squares / 15)
    f = (np.var(y) * 18 - squares) / 2 / (squares / 15)
    power = json_lines("fit", STEEL_45, *FACTORS)[0]["forms"][1]
    found = [
        power["f"],
        power["p"],
        *(term[k] for k in ("coefficient", "t", "p") for term in power["terms"]),
    ]
    chances = 2 * stats.t.sf(abs(t[1:]), 15)
    assert found == pytest.approx([f, stats.f.sf(f, 2, 15), *slopes[1:], *t[1:], *chances])


def test_a_table_saved_in_any_way_gives_the_same_model(tmp_path):
    rows = [[row[name] for name in (*REGIME[:2], "ra_um")] for row in read_csv(STEEL_45)]
    lines = ["Опыты, цех 2", "", "Подача;Speed (m/min);RA um", *(";".join(r) for r in rows[::-1])]
    book = openpyxl.Workbook()
    for row in [["Подача", "speed_m_min", "ra_um"], *([float(cell) for cell in r] for r in rows)]:
        book.active.append(row)
    book.save(tmp_path / "saved.xlsx")
    for encoding in ("cp1251", "utf-16"):
        (tmp_path / f"saved.{encoding}").write_text("\r\n".join(lines).replace(".", ","), encoding)
    cutwin("fit", STEEL_45, *FACTORS, "--out", tmp_path / "clean.json")
    for saved in list(tmp_path.glob("saved.*")):
        cutwin("fit", saved, *FACTORS, "--column", "feed_mm_rev=Подача", "--out", tmp_path / "m")
        assert (tmp_path / "m").read_text() == (tmp_path / "clean.json").read_text()


def test_refitted_emf_constants_are_used_by_predict_and_by_an_operation(tmp_path):
    model = tmp_path / "emf.json"
    _, refit = json_lines("fit", STEEL_45, "--emf", "--out", model)[0]["forms"]
    ratio = (refit["terms"][1]["coefficient"] + 1.188) / (0.1 + 1.188)
    cut = ("--emf", 10.8, "--stage", "finish", "--feed", 0.11, "--speed", 140, "--nose-radius", 1.2)
    (one,) = json_lines("predict", *cut, "--rake", -4, "--model", model)
    assert one["ra_um"] == pytest.approx(1.593 * ratio, abs=0.001) and "refitted" in one["model"]
    assert json_lines("predict", "--model", model, "--rows", STEEL_45)[9]["value"] == one["ra_um"]
    pin = plant_with(tmp_path, 'ra_model = "emf.json"\nrake_deg = -4\nnose_radius_mm = 1.2')
    assert json_lines("predict", *pin, *cut[:2], *cut[4:8])[0]["ra_um"] == one["ra_um"]


def test_bad_rows_and_bad_models_are_refused_with_their_cause(tmp_path):
    model, rows = tmp_path / "model.json", read_csv(STEEL_45)
    few = write_csv(tmp_path / "few.csv", rows[:2] * 5)
    assert "too few rows" in cutwin("fit", few, *FACTORS, code=2).stderr
    assert (
        "must start with a letter"
        in cutwin("fit", "--plan", model, "--factors", "=A1=1:2", code=2).stderr
    )
    cutwin("fit", STEEL_45, *FACTORS, "--out", model)
    rows[3]["feed_mm_rev"] = "0"
    done = cutwin("predict", "--model", model, "--rows", write_csv(few, rows), code=2)
    assert "few.csv:5: feed_mm_rev is 0" in done.stderr and not done.stdout

    saved = json.loads(model.read_text())
    model.write_text(json.dumps({**saved, "version": 2}))
    assert (
        "needs a later Cutwin" in cutwin("predict", "--model", model, "--rows", few, code=2).stderr
    )
    saved["model"]["fitted"]["trend"]["coefficients"].pop()
    model.write_text(json.dumps(saved))
    assert "damaged" in cutwin("predict", "--model", model, "--rows", few, code=2).stderr


def test_a_model_of_format_1_still_gives_its_figures():
    model = ROOT / "tests/stored/model-1.json"
    (row,) = json_lines("predict", "--model", model, "--at", "feed_mm_rev=0.17,speed_m_min=130")
    assert [row["low"], row["value"], row["high"]] == pytest.approx(
        [2.5868, 2.6598, 2.7349], abs=1e-4
    )


def test_many_rows_show_progress(tmp_path):
    dice = random.Random(1)
    cuts = [(dice.uniform(0.1, 0.4), dice.uniform(80, 240)) for _ in range(120_000)]
    rows = [{"feed_mm_rev": s, "speed_m_min": v, "ra_um": 20 * s} for s, v in cuts]
    table, model = write_csv(tmp_path / "many.csv", rows), tmp_path / "model.json"
    assert "fitting 120000 rows" in cutwin("fit", table, *FACTORS, "--out", model).stderr
    done = cutwin("predict", "--model", model, "--rows", table, "--json")
    assert "rows: 50 %" in done.stderr and done.stdout.count("\n") == len(rows)


@pytest.mark.parametrize(
    ("name", "target", "factors", "most_pct"),
    [
        ("finish/h13-turning.csv", "cutting_force_n", REGIME, 3.1),
        ("finish/h13-turning.csv", "ra_um", REGIME, 24),
        ("finish/51crv4-hard-turning.csv", "ra_um", [*REGIME, "hardness_hv"], 22.5),
        ("papers/thermo-emf-steel-45.csv", "ra_um", REGIME[:2], 13.5),
    ],
)
def test_measured_cuts_that_a_model_has_not_seen(data, tmp_path, name, target, factors, most_pct):
    rows, model, errors, inside = read_csv(data / name), tmp_path / "model.json", [], []

    def regime(row):
        return [row[factor] for factor in factors]

    regimes = [list(each) for each in sorted({tuple(regime(row)) for row in rows})]
    for seed in range(1, 9):
        random.Random(seed).shuffle(regimes)
        for fold in range(5):
            held = [row for row in rows if regime(row) in regimes[fold::5]]
            taught = write_csv(tmp_path / "taught.csv", [row for row in rows if row not in held])
            cutwin(
                "fit", taught, "--target", target, "--factors", ",".join(factors), "--out", model
            )
            answers = json_lines("predict", "--model", model, "--rows", write_csv(taught, held))
            for row, answer in zip(held, answers, strict=True):
                errors.append(abs(answer["value"] / float(row[target]) - 1))
                inside.append(answer["low"] <= float(row[target]) <= answer["high"])
    print(f"\n{name} {target}: error {fmean(errors):.1%}, interval holds {fmean(inside):.0%}")
    assert 100 * fmean(errors) <= most_pct and 0.8 <= fmean(inside) <= 0.97
