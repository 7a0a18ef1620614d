"""The planner against SciPy's solvers, which are given the limits as the manual states them."""

import itertools
import json
import math
import random
import subprocess
import xml.etree.ElementTree as ET
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from harness.processes import CUTWIN, ROOT, cutwin, json_lines

EXAMPLE = ROOT / "deploy/job.toml"
CLAMPINGS = {"chuck": 3, "centres": 48, "chuck-and-centre": 110}


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def random_job(dice):
    def about(value, times=2.0):
        return value * times ** dice.uniform(-1, 1)

    def law(c, **exponents):
        return {"c": about(c, 1.5), **{f"{k}_exp": about(e, 1.3) for k, e in exponents.items()}}

    speed = [
        law(c, depth=-0.15, feed=y, life=-0.2) for c, y in [(320, -0.2), (265, -0.35), (255, -0.45)]
    ]
    speed[0]["feed_up_to_mm_rev"], speed[1]["feed_up_to_mm_rev"] = about(0.25, 1.5), about(0.7, 1.5)
    machine = {"power_kw": about(8, 3), "efficiency": 0.8, "feed_force_max_n": about(2500, 4)}
    for key, steps_key, low, high in [
        ("rpm", "rpm_steps", about(60, 4), about(1200, 3)),
        ("feed_mm_rev", "feed_steps_mm_rev", about(0.08), about(1, 3)),
    ]:
        if dice.random() < 0.35:
            machine[steps_key] = np.geomspace(low, high, dice.randint(3, 9)).tolist()
        else:
            machine[key] = {"min": low, "max": high}
    criterion = {"least": dice.choice(["time", "time", "cost", "weighted"])}
    criterion |= {"machine_cost_per_min": about(1), "edge_cost": about(15, 5), "tool_change_min": 2}
    if criterion["least"] == "weighted":
        criterion["time_weight"] = dice.random()
    return {
        "cut": {
            "diameter_mm": about(70, 3),
            "depth_mm": about(2, 3),
            "travel_mm": about(200),
            "tool_life_min": about(30, 3),
            "ra_max_um": about(6, 5),
        },
        "machine": machine,
        "workpiece": {
            "span_mm": about(300),
            "clamping": dice.choice(list(CLAMPINGS)),
            "modulus_mpa": 2e5,
            "deflection_max_mm": about(0.1, 3),
        },
        "holder": {
            "width_mm": 16,
            "height_mm": 20,
            "overhang_mm": about(45, 1.6),
            "modulus_mpa": 2e5,
            "stress_max_mpa": about(200),
            "deflection_max_mm": about(0.08),
        },
        "laws": {
            "speed_m_min": speed if dice.random() < 0.5 else speed[2:],
            "cutting_force_n": law(3000, depth=1, feed=0.75, speed=-0.15),
            "radial_force_n": law(2400, depth=0.9, feed=0.6, speed=-0.3),
            "feed_force_n": law(3400, depth=1, feed=0.5, speed=-0.4),
            "ra_um": law(28, feed=0.85, speed=-0.15),
        },
        "criterion": criterion,
    }


def figures(job, piece, rpm, feed):
    """How many times over each limit a regime is; and its time and cost."""
    cut, machine, work, holder = (job[key] for key in ("cut", "machine", "workpiece", "holder"))
    speed = math.pi * cut["diameter_mm"] * rpm / 1000
    inputs = {"depth": cut["depth_mm"], "feed": feed, "speed": speed, "life": cut["tool_life_min"]}

    def at(law):
        return law["c"] * math.prod(x ** law.get(f"{name}_exp", 0) for name, x in inputs.items())

    def ends(key, steps_key):
        values = machine[key].values() if key in machine else machine[steps_key]
        return min(values), max(values)

    pz, py, px, ra = (at(law) for key, law in job["laws"].items() if key != "speed_m_min")
    rpms, feeds = ends("rpm", "rpm_steps"), ends("feed_mm_rev", "feed_steps_mm_rev")
    b, h, overhang = holder["width_mm"], holder["height_mm"], holder["overhang_mm"]
    beam = (
        CLAMPINGS[work["clamping"]] * work["modulus_mpa"] * math.pi * cut["diameter_mm"] ** 4 / 64
    )
    bend = pz * overhang**3 / (3 * holder["modulus_mpa"] * b * h**3 / 12)
    over = {
        "tool_life": speed / at(piece),
        "power": pz * speed / 60000 / (machine["power_kw"] * machine["efficiency"]),
        "rpm_min": rpms[0] / rpm,
        "rpm_max": rpm / rpms[1],
        "feed_min": feeds[0] / feed,
        "feed_max": feed / feeds[1],
        "workpiece_deflection": py * work["span_mm"] ** 3 / beam / work["deflection_max_mm"],
        "roughness": ra / cut["ra_max_um"],
        "feed_force": px / machine["feed_force_max_n"],
        "holder_strength": pz * overhang / (holder["stress_max_mpa"] * b * h**2 / 6),
        "holder_stiffness": bend / holder["deflection_max_mm"],
    }
    prices, time = job["criterion"], cut["travel_mm"] / (rpm * feed)
    life = cut["tool_life_min"] * over["tool_life"] ** (1 / piece["life_exp"])
    edge = prices["edge_cost"] + prices["machine_cost_per_min"] * prices["tool_change_min"]
    return over, np.array([time, time * (prices["machine_cost_per_min"] + edge / life)])


def least(job, weights, only=None):
    """The least weighted time and cost, or None. `only` names the limits and steps to keep."""

    def settings(key, name):
        steps = job["machine"].get(key) if only is None or name in only else None
        return [(math.log(step),) * 2 for step in steps] if steps else [(-15, 15)]

    found, start = [], -15
    for piece in job["laws"]["speed_m_min"]:
        end = math.log(piece.get("feed_up_to_mm_rev", 1e9))
        logs = [
            np.log(
                [v for k, v in figures(job, piece, *regime)[0].items() if only is None or k in only]
            )
            for regime in [(1, 1), (math.e, 1), (1, math.e)]
        ]
        a, b = np.c_[logs[1] - logs[0], logs[2] - logs[0]], -logs[0]
        boxes = itertools.product(
            settings("rpm_steps", "rpm_steps"), settings("feed_steps_mm_rev", "feed_steps")
        )
        for rpms, (low, high) in boxes:
            bounds = [rpms, (max(low, start), min(high, end))]
            if (
                bounds[1][0] > bounds[1][1]
                or not (fast := linprog([-1, -1], a, b, bounds=bounds)).success
            ):
                continue

            def score(point, piece=piece):
                return math.log(weights @ figures(job, piece, *np.exp(point))[1])

            found.append(score(fast.x))
            if weights[1]:
                within = {"type": "ineq", "fun": lambda point, a=a, b=b: b - a @ point}
                cheap = minimize(score, fast.x, bounds=bounds, constraints=within, tol=1e-12)
                found += [cheap.fun] if (a @ cheap.x <= b + 1e-7).all() else []
        start = end
    return math.exp(min(found)) if found else None


def test_random_jobs_agree_with_an_independent_solver(tmp_path):
    dice, seen, time = random.Random(4), Counter(), np.array([1, 0])
    for _ in range(200):
        job = random_job(dice)
        (tmp_path / "job").write_text("\n".join(f"{k} = {toml(v)}" for k, v in job.items()))
        done = subprocess.run([CUTWIN, "plan", tmp_path / "job", "--json"], capture_output=True)
        plan, fastest = json.loads(done.stdout), least(job, time)
        assert (done.returncode, plan["feasible"]) == ((0, True) if fastest else (1, False))
        if not fastest:
            assert least(job, time, only=plan["conflict"]) is None
            seen["infeasible"] += 1
            continue
        weights = time
        if job["criterion"]["least"] != "time":
            share = job["criterion"].get("time_weight", 0)
            weights = np.array([share / fastest, (1 - share) / least(job, np.array([0, 1]))])
        pieces = job["laws"]["speed_m_min"]
        feed = plan["feed_mm_rev"]
        piece = next(p for p in pieces if feed <= p.get("feed_up_to_mm_rev", 1e9) * (1 + 1e-9))
        over, outcome = figures(job, piece, plan["rpm"], feed)
        assert max(over.values()) < 1 + 1e-8
        assert outcome == pytest.approx([plan["time_min"], plan["cost"]])
        assert weights @ outcome == pytest.approx(least(job, weights), rel=1e-5)
        assert {name for name, times in over.items() if times > 1 - 1e-6} <= set(plan["binding"])
        assert all(over[name] > 1 - 5e-3 for name in plan["binding"])
        seen.update(plan["binding"])
    print(seen)
    assert len(seen) == 12 and seen["infeasible"] < 60


def test_the_region_is_drawn_even_when_nothing_is_feasible(tmp_path):
    job, plot = tmp_path / "<a&b>.toml", tmp_path / "region.svg"
    job.write_text(EXAMPLE.read_text().replace("6.3", "0.2"), encoding="utf-16", newline="\r\n")
    for path, code, label in [(EXAMPLE, 0, "feed_marks: binds"), (job, 1, "roughness: conflict")]:
        said = cutwin("plan", path, "--plot", plot, code=code).stdout
        labels = {text.strip() for text in ET.parse(plot).getroot().itertext()}
        assert {"Feed, mm/rev", "Spindle speed, rpm", label} <= labels
    assert "Would need to be" in said
    assert "is not a plot" in cutwin("plan", EXAMPLE, "--plot", job, code=2).stderr


def test_the_papers_shaft_is_as_the_manual_gives_it(tmp_path):
    page, rows = (ROOT / "docs/papers.md").read_text(), []
    for diameter, depth, grade, ra_um in [
        *((diameter, 0.5, "T15K6", 2.5) for diameter in (60, 120, 180)),
        *((100, depth, "T5K10", 12.5) for depth in (1, 2, 3)),
    ]:
        stage = "finish" if depth < 1 else "rough"
        text = EXAMPLE.read_text().replace("41Cr4", "40XH2MA").replace("hardness_hb = 260", "")
        text = text.replace("= 100", f"= {diameter}").replace(
            "= 2.0", f'= {depth}\nstage = "{stage}"'
        )
        text = (
            text.replace("T15K6", grade).replace("6.3", str(ra_um)).replace("_mm = 1.2", "_mm = 1")
        )
        text = text.replace("[tool]", "[tool]\nwiper = true\nfeed_max_mm_rev = 3")
        (tmp_path / "job").write_text(text)
        (plan,) = json_lines("plan", tmp_path / "job")
        regime = f"{plan['rpm']:.0f} | {plan['feed_mm_rev']:.2f} | {plan['time_min']:.2f}"
        rows.append(f"| {regime} | {', '.join(plan['binding'])} |")
    assert [row for row in rows if row not in page] == []
