"""Chatter that is at full strength from a tool's first cut, with no operation."""

import csv
import lzma
import math
import random
from statistics import fmean

import pytest

from harness.job import Job
from harness.tables import read_csv

RATE_HZ, BLOCK = 1650, 165


def chatter_hz(folder, axes, rpm):
    """The frequency that is flagged, if any. The tool cuts while it shakes."""
    job = Job()
    starts = range(0, len(axes[0]) - BLOCK, BLOCK)
    blocks = [[axis[at : at + BLOCK] for axis in axes] for at in starts]
    levels = [fmean(max(one) - min(one) for one in block) for block in blocks]
    for at, level in zip(starts, levels, strict=True):
        job.now = at / RATE_HZ
        job.say("sample", tool="T1", spindle_rpm=rpm, cutting=level > 0.2 * max(levels))
        keys = ("radial_m_s2", "tangential_m_s2", "axial_m_s2")
        block = {key: axis[at : at + BLOCK] for key, axis in zip(keys, axes, strict=False)}
        job.say("vibration", rate_hz=RATE_HZ, **block)
    alerts, _ = job.replay(folder)
    return next((one["frequency_hz"] for one in alerts if one["kind"] == "chatter"), None)


@pytest.mark.parametrize(
    ("orders", "flagged"),
    [
        ({4: 5, 8: 2}, None),
        ({4: 5, 8: 2, 5.4: 3}, None),
        ({4: 5, 8: 2, 5.4: 3, 9.4: 1}, 5.4),
        ({1: 2, 2: 1, 7.3: 6}, 7.3),
    ],
    ids=["teeth", "a belt", "milling", "turning"],
)
@pytest.mark.parametrize("true_share", [1, 0.998])
def test_a_strong_tone_off_the_harmonics_is_chatter(tmp_path, orders, flagged, true_share):
    dice, spindle_hz = random.Random(1), true_share * 4000 / 60

    def shake(second):
        waves = (size * math.sin(math.tau * n * spindle_hz * second) for n, size in orders.items())
        return round(sum(waves) + dice.gauss(0, 0.3), 3)

    found = chatter_hz(tmp_path, [[shake(n / RATE_HZ) for n in range(3 * RATE_HZ)]], 4000)
    assert found == (flagged and pytest.approx(flagged * spindle_hz, abs=2))


def test_measured_cuts_are_told_apart(data, tmp_path):
    for cut in read_csv(data / "chatter/labels.csv"):
        with lzma.open(data / "chatter" / cut["file"], "rt") as file:
            rows = list(csv.reader(file))[1:]
        axes = [[float(row[column]) for row in rows] for column in (1, 2, 3)]
        found = chatter_hz(tmp_path, axes, float(cut["spindle_rpm"]))
        assert (found is not None) == (cut["label"] == "chatter"), cut
