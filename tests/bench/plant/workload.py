"""Made-up lathes. Each cuts for 24 s of a 30 s cycle, and is at its own point of that cycle."""

import functools
import json
import random
from datetime import UTC, datetime

CYCLE_S, CUT = 30, range(3, 27)
MACHINES_IN_A_CELL = 100
OPERATION = """
[[operation]]
id = "pin"
tool = "T3"
material = "41Cr4"
diameter_mm = 25
depth_mm = 0.4
speed_m_min = 160
feed_mm_rev = 0.12
tool_life_min = 45
ra_max_um = 1.6
{}
[[operation.feature]]
id = "od-25"
min_mm = 24.98
max_mm = 25.02
"""
# Stands for a time's text up to its seconds.
SECOND = b"@" * 19


def plant(machines, operation=""):
    entry = '[[machine]]\nid = "m{}"\ncell = "c{}"\noperations = ["pin"]\n'
    entries = "".join(entry.format(n, n // MACHINES_IN_A_CELL) for n in range(machines))
    return f'site = "shop"\n{entries}{OPERATION.format(operation)}'


def stamp(moment, precision="microseconds"):
    return datetime.fromtimestamp(moment, UTC).isoformat(timespec=precision)[:-6]


def encoded(fields):
    return json.dumps(fields, separators=(",", ":")).encode()


def event(kind, moment, **fields):
    return encoded({"type": kind, "time": f"{stamp(moment)}Z", **fields})


def phase(machine, second):
    return (machine + second) % CYCLE_S


@functools.cache
def signals(phase):
    """The hundred samples of one second of the cycle."""
    dice, is_cutting = random.Random(phase), phase in CUT
    return [
        {
            "tool": "T3",
            "spindle_rpm": 2037,
            "feed_mm_rev": 0.12 * is_cutting,
            "override_pct": 100,
            "power_kw": round(0.6 + 0.5 * is_cutting + dice.gauss(0, 0.02), 3),
        }
        for _ in range(100)
    ]


@functools.cache
def undated(phase):
    return [
        encoded({"type": "sample", "time": f"{SECOND.decode()}.{nth:02}0Z", **fields})
        for nth, fields in enumerate(signals(phase))
    ]


def dated(text, second):
    return text.replace(SECOND, stamp(second, "seconds").encode())


@functools.lru_cache(2 * CYCLE_S)
def json_batch(phase, second):
    return dated(b"[%s]" % b",".join(undated(phase)), second)


def part_and_reading(machine, second, moment, wild_every=0):
    """At the end of a cycle, each is a message of its own. Every part is gauged."""
    if phase(machine, second) != CYCLE_S - 1:
        return []
    part = (machine + second) // CYCLE_S
    size_mm = 25 + random.Random(f"{machine} {part}").gauss(0, 0.001)
    size_mm += 0.05 * (wild_every > 0 and (machine + part) % wild_every == 0)
    reading = event("gauge", moment, feature="od-25", value_mm=round(size_mm, 4))
    return [event("part", moment - 1e-4), reading]
