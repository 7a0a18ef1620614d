"""The long fault drill: a simulated shop with faults at random, set against a calm run.

    target/venv/bin/python tests/bench/faults.py [--faults 1000] [--seed 1] [--only joined]

It runs once with the services joined in one process and once split, each with that many faults.
It fails unless every tool's state, alert and point of history is the same as in the calm run.
"""

import argparse
import random
import resource
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import grpc

sys.path.insert(0, str(Path(__file__).parents[1]))
from conftest import Site  # noqa: E402
from harness import drill  # noqa: E402
from harness.processes import InfluxDb, wait_for  # noqa: E402

# These change the results, so the calm run gets them too, each after the same message.
EDITS = [
    ("tool_life_min = 10", "tool_life_min = 8"),
    ("cpk_min = 1.33", "cpk_min = 1.5"),
    ("ra_max_um = 3.2", "ra_max_um = 2.5"),
]
FELT_WITHIN_S = 1.5


class Faults:
    def __init__(self, run, seed):
        self.run, self.dice, self.counts = run, random.Random(seed), Counter()
        for twin in run.processes:
            # A write past the limit then fails with an error, as one to a full disk does.
            twin.command = ["sh", "-c", 'trap "" XFSZ; exec "$@"', "-", *twin.command]
            twin.kill()
            twin.start()

    def inject(self, send):
        """One fault, as `send` gives the twin more to do."""
        kinds = {self.kill: 60, self.restart_broker: 10, self.fill_disk: 15, self.edit_set_up: 15}
        (fault,) = self.dice.choices(list(kinds), list(kinds.values()))
        self.counts[fault(self.dice.choice(self.run.processes), send)] += 1

    def kill(self, victim, send):
        send()
        time.sleep(self.dice.uniform(0, 0.03))
        victim.kill()
        # Now and then it is not waited for, so that the next fault may find it still starting.
        victim.spawn() if self.dice.random() < 0.3 else victim.start()
        return "kills"

    def restart_broker(self, _, send):
        send()
        self.run.site.broker.stop()
        self.run.site.broker.start()
        return "restarts of the broker"

    def fill_disk(self, victim, send):
        victim.wait_until_up()
        resource.prlimit(victim.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        send()
        deadline = time.monotonic() + FELT_WITHIN_S
        while victim.process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.02)
        is_felt = victim.process.poll() is not None
        victim.kill()
        victim.start()
        return "full disks" if is_felt else "kills"

    def edit_set_up(self, victim, send):
        """Of a machine that is not compared; at times after a wrong file, or with a SIGHUP."""
        victim.wait_until_up()
        plant, how = self.run.site.plant, self.dice.random()
        text = plant.read_text()
        before, _, after = text.partition("lead_parts = ")
        if how < 0.2:
            for twin in self.run.processes:
                twin.wait_until_up()
            save(plant, "[[machine")
        save_as = f"{before}lead_parts = {self.dice.randint(1, 9)}{after[1:]}"
        if how >= 0.2:
            save(plant, save_as)
        if how < 0.6:
            victim.process.send_signal(signal.SIGHUP)
        send()
        time.sleep(0.05)
        save(plant, save_as)
        return "edits of the set-up"


def save(path, text):
    path.with_suffix(".new").write_text(text)
    path.with_suffix(".new").rename(path)


def edit(run, rounds, old, new):
    """The gateway is started on the new file, so that no message can come between."""
    for twin in run.processes:
        twin.wait_until_up()
    wait_for(lambda: is_stepped(run, rounds), "a quiet moment")
    text = run.site.plant.read_text()
    assert old in text, old
    save(run.site.plant, text.replace(old, new))
    run.services["gateway"].kill()
    run.services["gateway"].start()


def is_stepped(run, rounds):
    """A process that is starting its services again does not answer."""
    try:
        run.wait_until_stepped(rounds)
    except (grpc.RpcError, KeyError):
        return False
    return True


def play(run, shop, faults=None, count=0):
    quarter = -(-len(shop.rounds) // (len(EDITS) + 1))
    total, sent = sum(map(len, shop.rounds)), 0
    for nth, first in enumerate(range(0, len(shop.rounds), quarter)):
        if nth:
            edit(run, shop.rounds[:first], *EDITS[nth - 1])
        waiting = []
        for message in (m for one in shop.rounds[first : first + quarter] for m in one.items()):
            waiting.append(message)
            sent += 1
            while faults and faults.counts.total() < count * sent // total:
                faults.inject(lambda some=waiting: run.sender.send(some))
                waiting = []
        run.sender.send(waiting)
    for twin in run.processes:
        twin.wait_until_up()
    wait_for(lambda: is_stepped(run, shop.rounds), "the end")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=["joined", "split"])
    args = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="cutwin-drill-"))
    print(f"The logs are in {folder}", flush=True)

    def site(name):
        (folder / name).mkdir()
        return Site(folder / name)

    with site("shop") as home:
        plant, rounds = drill.shop(home.folder)
        # The faults slow the machines' messages down, which must not look like silence.
        plant = (
            plant.replace("[defaults]", "[defaults]\nsample_timeout_s = 600") + "lead_parts = 2\n"
        )
        shop = SimpleNamespace(plant=plant, rounds=rounds, influxdb=home.own(InfluxDb(home.folder)))
        shop.influxdb.start()
        with site("calm") as calm:
            run = drill.start(calm, shop, chains=drill.JOINED)
            play(run, shop)
            drill.note_results(run, shop)
        for name, chains in {"split": drill.SPLIT, "joined": drill.JOINED}.items():
            if args.only not in (None, name):
                continue
            with site(name) as troubled:
                run, began = drill.start(troubled, shop, chains=chains), time.monotonic()
                faults = Faults(run, args.seed)
                play(run, shop, faults, args.faults)
                print(
                    f"{name}: {dict(faults.counts)} in {time.monotonic() - began:.0f} s", flush=True
                )
                drill.assert_identical(run, shop)
                points = sum(map(len, shop.points.values()))
                print(
                    f"  same: {len(shop.tools)} tools, {len(shop.alerts)} alerts, {points} points"
                )


main()
