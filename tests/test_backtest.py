"""Backtests on made-up tables, and on measured ones. Run with -s for the figures."""

import random
from itertools import pairwise
from statistics import fmean
from xml.etree import ElementTree

import openpyxl
import pytest

from harness.processes import cutwin, json_lines
from harness.tables import read_csv, write_csv

LIMITS = ("--min", 9.98, "--max", 10.02)


def parts():
    dice = random.Random(1)
    return [
        {
            "tool": f"t{tool}",
            "size_mm": round(10 + 0.0006 * part + dice.gauss(0, 0.002), 4) if part % 3 == 0 else "",
        }
        for tool in range(4)
        for part in range(120)
    ]


def tools():
    dice, rows = random.Random(1), []
    for tool in range(6):
        pace = dice.uniform(0.7, 1.4)
        for minute in range(1, 21):
            wear = 0.04 + 0.013 * pace * minute
            measured = round(wear, 3) if minute % 4 == 0 else ""
            load = round(2 * (1 + wear) * dice.gauss(1, 0.01), 4)
            rows.append({"tool": tool, "time_min": minute, "vb_mm": measured, "load_kw": load})
    return rows


@pytest.mark.parametrize(("rows", "args"), [(parts(), ("size", *LIMITS)), (tools(), ("wear",))])
def test_an_answer_never_depends_on_the_rows_below(tmp_path, rows, args):
    whole = json_lines("backtest", *args, write_csv(tmp_path / "whole.csv", rows))
    assert len(whole) == len(rows)
    for count in (2, 35, 101):
        assert (
            json_lines("backtest", *args, write_csv(tmp_path / "top.csv", rows[:count]))
            == whole[:count]
        )


def test_a_rows_own_wear_is_not_seen_first(tmp_path):
    rows = tools()
    honest = json_lines("backtest", "wear", write_csv(tmp_path / "a.csv", rows))
    rows[-1]["vb_mm"] = 2
    assert (
        json_lines("backtest", "wear", write_csv(tmp_path / "b.csv", rows))[-1]["vb_mm"]
        == honest[-1]["vb_mm"]
    )


@pytest.mark.parametrize(
    ("rows", "args", "words", "axis"),
    [
        (parts(), ("size", *LIMITS), "0 of 160", "Size with offsets, mm"),
        (tools(), ("wear",), "6 tools, 30 readings", "Flank wear VB, mm"),
    ],
)
def test_there_is_a_summary_and_a_plot_in_which_a_name_stays_text(
    tmp_path, rows, args, words, axis
):
    table, plot = write_csv(tmp_path / "<a>&.csv", rows), tmp_path / "plot.svg"
    assert words in cutwin("backtest", *args, table, "--plot", plot).stdout
    texts = [text.strip() for text in ElementTree.parse(plot).getroot().itertext()]
    assert axis in texts and any(text.endswith("<a>&.csv") for text in texts)


def test_a_workbook_reads_as_the_csv_does(tmp_path):
    book, rows = openpyxl.Workbook(), parts()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Gauge")
    for row in [["Line 2"], [], ["Tool", "Ø"], *[[r["tool"], r["size_mm"] or None] for r in rows]]:
        sheet.append([None, *row])
    book.save(tmp_path / "log.xlsx")
    from_book = json_lines(
        "backtest", "size", tmp_path / "log.xlsx", *LIMITS, "--column", "size_mm=Ø"
    )
    assert from_book == json_lines(
        "backtest", "size", write_csv(tmp_path / "log.csv", rows), *LIMITS
    )


@pytest.mark.parametrize(
    ("text", "args", "reason"),
    [
        ("tool,size_mm\na,0.004\n", ("size", *LIMITS), "-:2: size_mm 0.004 is nowhere near 10.000"),
        ("tool,size_mm\n,10\n", ("size", *LIMITS), "-:2: tool is blank"),
        ("tool,size_mm\na,10\n", ("size", "--max", 11), "needs --aim"),
        ("tool,time_min,vb_mm\na,2,\na,1,\n", ("wear",), '-:3: time_min of "a" goes back'),
        ("tool,time_min,vb_mm\na,1,\nb,1,\na,2,\n", ("wear",), "keep each edge's rows together"),
        ("tool,time_min,vb_mm\na,1,120\n", ("wear",), "-:2: vb_mm is 120"),
    ],
)
def test_a_table_that_cannot_be_right_is_refused(text, args, reason):
    assert reason in cutwin("backtest", *args, "-", input=text, code=2).stderr


def test_one_absurd_reading_is_only_wild(tmp_path):
    rows = parts()
    rows[31]["size_mm"] = 99
    answers = json_lines("backtest", "size", write_csv(tmp_path / "t.csv", rows), *LIMITS)
    assert answers[31]["is_wild"] and max(abs(a["change_mm"]) for a in answers) < 0.035


def held_out(rows, path):
    """Each tool goes last in turn, with its wear hidden. Returns the RMSE, and how often
    the wear and the life left are inside their intervals."""
    errors, inside, life_inside = [], [], []
    for tool in {row["tool"] for row in rows}:
        own = [row for row in rows if row["tool"] == tool]
        table = [row for row in rows if row["tool"] != tool] + [row | {"vb_mm": ""} for row in own]
        answers = json_lines("backtest", "wear", write_csv(path, table))[-len(own) :]
        for truth, answer in [
            (float(r["vb_mm"]), a) for r, a in zip(own, answers, strict=True) if r["vb_mm"]
        ]:
            errors.append((answer["vb_mm"] - truth) ** 2)
            inside.append(answer["vb_low_mm"] <= truth <= answer["vb_high_mm"])
        known = [(float(r["time_min"]), float(r["vb_mm"])) for r in own if r["vb_mm"]]
        for (t0, vb0), (t1, vb1) in [p for p in pairwise(known) if p[0][1] < 0.3 <= p[1][1]][:1]:
            end = t0 + (t1 - t0) * (0.3 - vb0) / (vb1 - vb0)
            life_inside += [
                a["life_left_low_min"] <= end - a["time_min"] <= a["life_left_high_min"]
                for a in answers
                if a["time_min"] < end
            ]
    return fmean(errors) ** 0.5, fmean(inside), fmean(life_inside)


@pytest.mark.parametrize(
    ("name", "most_mm"),
    [("nasa-milling", 0.1), ("vicomtech-turning", 0.042), ("nuaa-pockets", 0.06)],
)
def test_wear_on_measured_tools(data, tmp_path, name, most_mm):
    rows, path, dice = read_csv(data / f"wear/{name}.csv"), tmp_path / "t.csv", random.Random(1)
    no_load = [{key: value for key, value in row.items() if "load" not in key} for row in rows]
    rmse, coverage, life = held_out(rows, path)
    clock, *_ = held_out(no_load, path)
    noise, *_ = held_out(
        [row | {"load_noise": dice.lognormvariate(0, 0.1)} for row in no_load], path
    )
    print(f"\n{name}: {rmse:.3f} mm, {coverage:.0%} inside; no load {clock:.3f}; noise {noise:.3f}")
    print(f"life left inside its interval: {life:.0%}")
    assert life >= 0.8 or name == "nuaa-pockets", "few of its tools reach 0.3 mm"
    assert rmse <= most_mm and 0.8 <= coverage <= 0.97 and max(rmse, noise) <= 1.05 * clock


def test_size_on_measured_parts(data):
    table, middle, half = data / "size/groove.csv", 39.9525, 0.0465
    args = (
        "backtest",
        "size",
        table,
        "--min",
        39.906,
        "--max",
        39.999,
        "--kind",
        "inner",
        "--policy",
    )

    def score(sizes):
        errors = [abs(float(size) - middle) for size in sizes if size]
        return 1000 * fmean(min(error, half) for error in errors), sum(e > half for e in errors)

    as_made = score(row["size_mm"] for row in read_csv(table))
    runs = {policy: json_lines(*args, policy) for policy in ("fewest", "centred")}
    scores = {policy: score(a["corrected_mm"] for a in run) for policy, run in runs.items()}
    corrections = {policy: sum(bool(a["change_mm"]) for a in run) for policy, run in runs.items()}
    print(f"\nmean error in µm, and scrap: as made {as_made}, {scores}; corrections {corrections}")
    assert scores["centred"][0] < 3 and scores["centred"][1] <= as_made[1]
    assert scores["fewest"][1] <= as_made[1] and corrections["fewest"] <= 5
