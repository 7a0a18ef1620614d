"""Made-up days on which much moves a tool's load, and only the last thing is a breakage."""

import random

from harness.job import Job, delay_s

VISITS_IN_A_DAY = 84


def hard_day(seed, stocks):
    """Sound tools, and all else that moves a load."""
    dice = random.Random(seed)
    job = Job(
        seed,
        rate_hz=dice.choice([0.9, 2, 5]),
        has_positions=dice.random() < 0.5,
        has_whole_loads=dice.random() < 0.5,
        tells=dice.choice(["feed", "feed", "flag", "load"]),
        noise=dice.uniform(0.005, 0.05),
        stock=dice.choice(stocks),
        idle=dice.uniform(2, 20),
        wear=dice.uniform(0, 0.03),
    )

    def meddle(_):
        chance = dice.random() * job.rate_hz
        if chance < 0.004 and job.tells != "load":
            job.override = dice.choice([0.5, 0.8, 1, 1, 1.2, 1.5])
        elif chance < 0.006:
            last = next(one for one in reversed(job.events) if one["type"] == "sample")
            place = last.get("x_mm"), last.get("z_mm", 0)
            job.wait(dice.uniform(1, 20), last["tool"], last["spindle_rpm"], 0, *place)
        elif chance < 0.007:
            job.silent_until = job.now + dice.uniform(6, 25)

    for part in range(40):
        job.parts(during=meddle)
        if part % 15 == 14:
            job.hardness = dice.uniform(0.93, 1.07)
        if dice.random() < 0.05:
            job.now, job.cold = job.now + 3600, 0.4 * job.idle
        for tool in ("T1", "T2"):
            if job.worn[tool] > 0.4 and dice.random() < 0.5:
                job.change(tool)
            elif job.worn[tool] > 0.4:
                job.worn[tool] = 0
    return job


def score(folder, seeds, factor, stocks=(0, 0.02, 0.05)):
    """Gives how many of the breakages were told within their cut, and the false alarms."""
    caught, false = 0, []
    for seed in seeds:
        job = hard_day(seed, stocks)
        job.override, job.silent_until = 1, 0
        job.parts(2).break_tool("T1", factor, at=0.3)
        alerts, _ = job.parts().replay(folder)
        faults = [one for one in alerts if one["kind"] in ("tool_broken", "tool_missing")]
        faults = [one for one in faults if one["state"] == "raised"]
        false += [(seed, one["message"]) for one in faults if delay_s(job, one) < 0]
        caught += any(0 < delay_s(job, one) < 15 for one in faults)
    return caught, false
