"""Made-up events for the lathe of deploy/plant.toml, and what a replay makes of them."""

import json
import random
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

from .processes import json_lines

CYCLE_S, CUT_S = 30, 20
START = int(time.time()) - 7200
# Where it is morning at the start, so that no shift runs over midnight.
HOURS_EAST = (18 - datetime.fromtimestamp(START, UTC).hour) % 24 - 12
ZONE = f"Etc/GMT{-HOURS_EAST:+d}"
DAY = datetime.fromtimestamp(START + 3600 * HOURS_EAST, UTC).date().isoformat()


def stamp(second):
    moment = datetime.fromtimestamp(START + second, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def event(kind, second, **fields):
    return {"type": kind, "time": stamp(second), **fields}


def sample(second, cutting=True, tool="T3", **fields):
    signals = {"spindle_rpm": 2037, "feed_mm_rev": 0.12 * cutting, "power_kw": 0.6 + 0.5 * cutting}
    return event("sample", second, tool=tool, **{**signals, **fields})


def shift(parts=40, drift_mm=0.0006):
    """The pin leaves tolerance at part 34. The gateway must work out when the tool cuts."""
    dice, events = random.Random(1), []
    for part in range(parts):
        began = part * CYCLE_S
        events += [sample(began + second, 2 <= second < 2 + CUT_S) for second in range(CYCLE_S)]
        size = round(25 + drift_mm * part + dice.gauss(0, 0.001), 4)
        events.append(event("part", began + 29.2))
        events.append(event("gauge", began + 29.4, feature="od-25", value_mm=size))
    return events


def as_protobuf(fields):
    fields = dict(fields)
    moment = datetime.fromisoformat(fields.pop("time"))
    return {"time_us": round(moment.timestamp() * 1e6), fields.pop("type"): fields}


def write_log(path, events):
    path.write_text("".join(json.dumps({**e, "machine": "lathe-1"}) + "\n" for e in events))
    return path


def replayed(plant, events):
    """The alerts by id, and the last state of T3."""
    with tempfile.TemporaryDirectory() as folder:
        messages = json_lines("replay", "--plant", plant, write_log(Path(folder, "log"), events))
    alerts = {m["payload"]["id"]: m["payload"] for m in messages if "/alerts/" in m["topic"]}
    return alerts, [m["payload"] for m in messages if m["topic"].endswith("/lathe-1/T3")][-1]
