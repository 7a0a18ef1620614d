"""Lists what a build offers to other programs: flags, topics, JSON fields and metrics."""

import json
import re
import time

from . import shifts
from .deployed import fetch
from .processes import ROOT, cutwin, wait_for

JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "text"}
TOPICS = ("tools", "alerts", "open-alerts", "advice", "feed", "refused", "services", "health")


def flags(*command):
    text = cutwin(*command, "--help").stdout
    name = " ".join(["cutwin", *command])
    yield name
    for short, long, value in re.findall(r"^ +(?:(-\w), )?(--[\w-]+)( <)?", text, re.M):
        yield from (f"{name} {flag}{' VALUE' * bool(value)}" for flag in (short, long) if flag)
    for flag, choices in re.findall(r"^ +(--[\w-]+) <.*possible values: (.*?)\]", text, re.M):
        yield from (f"{name} {flag} {choice}" for choice in choices.split(", "))
    for listed in re.findall(r"^Commands:\n(.*?)\n\n", text, re.M | re.S):
        for inner in set(re.findall(r"^  (\S+)", listed, re.M)) - {"help"}:
            yield from flags(*command, inner)


def fields(path, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from fields(f"{path}.{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from fields(f"{path}[]", inner)
    elif value is not None:
        yield f"{path}: {JSON_TYPES[type(value)]}"


def message_fields(topic, payload):
    levels = topic.split("/")
    yield from fields(f"topic {levels[3]}{'/+' * len(levels[4:])} ", payload)


def printed_fields(name, *args):
    text, decoder = cutwin(*args, "--json").stdout.strip(), json.JSONDecoder()
    while text:
        value, end = decoder.raw_decode(text)
        text = text[end:].lstrip()
        if name == "replay":
            yield from message_fields(value["topic"], value["payload"])
        else:
            yield from fields(f"json {name} ", value)


def commands(files, folder):
    """`files` has a release's own plant and job files, which must still be read."""
    plant, shop, log = files / "plant.toml", folder / "shop.toml", folder / "shop.jsonl"
    operation = ("--plant", plant, "--operation", "pin-finish")
    simulate = ("simulate", "--machines", 6, "--seed", 1)
    cutwin(*simulate, "--minutes", 60, "--log", log)
    shop.write_text(cutwin(*simulate, "--print-plant").stdout)
    wear, sizes = folder / "wear.csv", folder / "sizes.csv"
    rows = [f"{edge},{n},{0.03 * n},{10 + n}" for edge in "ab" for n in range(1, 9)]
    wear.write_text("\n".join(["tool,time_min,vb_mm,load_x", *rows]))
    sizes.write_text("\n".join(["tool,size_mm", *(f"a,{40 + n / 1000}" for n in range(40))]))
    calls = {
        "check": ("check", plant),
        "replay": ("replay", "--plant", shop, log),
        "predict": ("predict", *operation),
        "forecast": ("forecast", *operation),
        "plan": ("plan", files / "job.toml"),
        "surface": ("surface", files / "dynamics.toml"),
        "tune": ("tune", files / "setup.toml", "--session", folder / "trials.json"),
        "fit": ("fit", ROOT / "tests/papers/thermo-emf-steel-45.csv", "--emf"),
        "catalogue": ("catalogue",),
        "backtest wear": ("backtest", "wear", wear),
        "backtest size": ("backtest", "size", sizes, "--min", 39.98, "--max", 40.02),
    }
    for name, args in calls.items():
        yield from printed_fields(name, *args)


def live(files, site):
    with_feed = "ra_max_um = 1.6\nadaptive_feed = { power_limit_kw = 1.2 }"
    plant = (files / "plant.toml").read_text().replace("ra_max_um = 1.6", with_feed, 1)
    site.plant.write_text(f'{plant}\n[broker]\nurl = "{site.broker.url}"\n')
    outsider, events = site.outsider(), shifts.shift()
    twin = site.twin("--metrics", "127.0.0.1:0").start()
    outsider.send([*events, {"type": "?"}])
    outsider.wait_for_state(shifts.replayed(site.plant, events)[1])

    def is_feed_advised():
        outsider.send([shifts.sample(time.time() - shifts.START)])
        return outsider.payloads("feed/")

    wait_for(is_feed_advised, "advice on feed")
    for topic in TOPICS:
        wait_for(lambda t=topic: outsider.payloads(f"{t}/"), topic)
    for message in list(outsider.heard):
        yield from message_fields(message.topic, json.loads(message.payload or "{}"))
    yield from printed_fields("status", "status", "--grpc", twin.grpc)
    metrics = fetch(f"{twin.said('metrics')}metrics")[1]
    for name, labels in re.findall(r"^(cutwin\w+)(\S*) ", metrics, re.M):
        yield f"metric {name}"
        yield from (f"metric {name} {label}" for label in re.findall(r"(\w+)=", labels))
    yield from (f"ready {key}" for key in re.findall(r" (\w+)=", twin.out.read_text()))


def offered(files, site):
    return {*flags(), *commands(files, site.folder), *live(files, site)}
