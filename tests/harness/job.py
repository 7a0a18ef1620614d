"""A lathe that runs one made-up job with no set-up, and all that can happen to its load."""

import json
import math
import random
from dataclasses import dataclass, field, replace
from datetime import datetime

from harness.processes import json_lines
from harness.shifts import START, event

PLANT = '[[machine]]\nid = "m"\n'
RAPID_MM_REV = 9.0


@dataclass(frozen=True)
class Move:
    """One move at feed along Z. Its load is `net` over the idle load, but for a lead in air."""

    seconds: float
    net: float
    diameter: float = 40
    rpm: float = 1200
    feed: float = 0.2
    air_s: float = 1


ROUGH = ("T1", [Move(6, 30, 46, 900, 0.3), Move(6, 26, 43, 900, 0.3)])
FINISH = ("T2", [Move(10, 14, 40, 1500, 0.12)])


@dataclass
class Job:
    """The fields may be changed between parts."""

    seed: int = 0
    rate_hz: float = 4
    has_positions: bool = True
    has_whole_loads: bool = False
    # What tells of a cut: "feed", "flag", or "load" alone.
    tells: str = "feed"
    counts_parts: bool = True
    noise: float = 0.02
    # How much the stock varies from move to move, and from part to part.
    stock: float = 0.0
    idle: float = 8
    # The idle load that a cold spindle adds, and what each part adds to its tools' loads.
    cold: float = 0
    wear: float = 0.004
    hardness: float = 1
    override: float = 1
    machine: str = "m"
    program: str = "O100"
    visits: list = field(default_factory=lambda: [ROUGH, FINISH])
    now: float = 0
    events: list = field(default_factory=list)

    def __post_init__(self):
        self.dice, self.worn, self.felt = random.Random(self.seed), {}, 0.0
        self.faults, self.due, self.silent_until = {}, {}, 0.0

    def say(self, kind, **fields):
        self.events.append(event(kind, self.now, machine=self.machine, **fields))
        self.now += 0.001

    def change(self, tool, **fields):
        self.worn[tool] = 0
        self.faults.pop(tool, None)
        self.say("tool_change", tool=tool, **fields)

    def tick(self, tool, net, rpm, feed, x, z):
        step = self.dice.uniform(0.97, 1.03) / self.rate_hz
        self.cold *= math.exp(-step / 400)
        # The meter lags.
        self.felt += (net - self.felt) * (1 - math.exp(-step / 0.02))
        load = (self.felt + (self.idle + self.cold) * (rpm > 0)) * self.dice.gauss(1, self.noise)
        sample = {"load_pct": round(load, 0 if self.has_whole_loads else 2), "spindle_rpm": rpm}
        if self.tells == "feed":
            sample |= {"feed_mm_rev": round(feed, 4), "override_pct": 100 * self.override}
        if self.tells == "flag":
            sample |= {"cutting": 0 < feed < RAPID_MM_REV, "override_pct": 100 * self.override}
        if self.has_positions:
            sample |= {"x_mm": x, "z_mm": round(z, 3)}
        if self.now >= self.silent_until:
            fields = {"machine": self.machine, "tool": tool, "program": self.program, **sample}
            self.events.append(event("sample", self.now, **fields))
        self.now += step
        return step

    def wait(self, seconds, tool, rpm=0, feed=0, x=200, z=100, net=0):
        end = self.now + seconds
        while self.now < end:
            self.tick(tool, net, rpm, feed, x, z)

    def visit(self, tool, moves, stock=1, during=None):
        """`during(share)` is called before each sample at feed."""
        whole_s, done_s = sum(move.seconds + move.air_s for move in moves), 0
        for move in moves:
            for share in (0.3, 0.7):
                self.wait(0.4, tool, share * move.rpm, net=70)
            self.wait(max(1, 2.5 / self.rate_hz), tool, move.rpm, RAPID_MM_REV)
            depth = stock * self.dice.gauss(1, self.stock)
            along = self.dice.uniform(0, 1 / self.rate_hz) - move.air_s
            while along < move.seconds:
                share = (done_s + along + move.air_s) / whole_s
                if tool in self.due and share >= self.due[tool][0]:
                    self.faults[tool], self.broke_at = self.due.pop(tool)[1], self.now
                if during:
                    during(share)
                shape = (along > 0) * (1 + 0.15 * math.sin(along))
                gain = (1 + self.worn.get(tool, 0)) * self.hardness * self.faults.get(tool, 1)
                net = move.net * shape * depth * gain * self.override**0.8
                z = -along * move.feed * move.rpm / 60
                feed = move.feed * self.override
                along += self.override * self.tick(tool, net, move.rpm, feed, move.diameter, z)
            done_s += move.seconds + move.air_s
        self.wait(1, tool, moves[-1].rpm, RAPID_MM_REV)
        self.worn[tool] = self.worn.get(tool, 0) + self.wear

    def parts(self, count=1, during=None):
        for _ in range(count):
            stock = self.dice.gauss(1, self.stock)
            for tool, moves in self.visits:
                self.visit(tool, moves, stock, during)
            self.wait(3, self.visits[-1][0])
            if self.counts_parts:
                self.say("part")
        return self

    def break_tool(self, tool, factor, at=0.5):
        """From that share of its next visit on, its load is multiplied by `factor`."""
        self.due[tool] = (at, factor)

    def edit(self, tool, **changes):
        def edited(moves):
            return [
                replace(move, **{key: how(getattr(move, key)) for key, how in changes.items()})
                for move in moves
            ]

        self.visits = [(own, edited(moves) if own == tool else moves) for own, moves in self.visits]

    def files(self, folder, plant=PLANT):
        (folder / "plant.toml").write_text(plant)
        (folder / "log.jsonl").write_text("".join(json.dumps(one) + "\n" for one in self.events))
        return "--plant", folder / "plant.toml", folder / "log.jsonl"

    def replay(self, folder, plant=PLANT):
        """Gives every message of an alert, and each tool's last state."""
        lines = json_lines("replay", *self.files(folder, plant))
        alerts = [line["payload"]["data"] for line in lines if "/alerts/" in line["topic"]]
        states = [line["payload"] for line in lines if "/tools/" in line["topic"]]
        return alerts, {one["tool"]: one for one in states if one["machine"] == self.machine}


def raised(alerts):
    return [(one["kind"], one["tool"]) for one in alerts if one["state"] == "raised"]


def seconds(stamp):
    return datetime.fromisoformat(stamp).timestamp()


def delay_s(job, alert):
    return seconds(alert["time"]) - START - job.broke_at
