"""What the dashboards add up and hold open, whatever befalls the events and the machines."""

import random
from collections import Counter
from datetime import datetime

import pytest

from harness import grafana
from harness.clients import Grpc
from harness.processes import InfluxDb, wait_for
from harness.shifts import START, event, sample, shift

HOURS, MACHINES = 12, 12
FIRST_S = (START // 3600 - HOURS) * 3600 - START
LATHE = '[[machine]]\nid = "{}"\ncell = "turning"\noperations = ["pin-finish"]\n'
SUMS = ("parts", "readings", "out_of_tolerance", "cutting_s")


@pytest.fixture
def site(site):
    site.influxdb = site.own(InfluxDb(site.folder)).start()
    grafana.set_up(site.influxdb)
    lathes = "".join(LATHE.format(f"m{nth}") for nth in range(MACHINES))
    site.write_plant(f'{lathes}[influxdb]\nurl = "{site.influxdb.url}"\nversion = 1\n')
    return site


def hour_of(one):
    return int(datetime.fromisoformat(one["time"]).timestamp()) // 3600


def hourly(influxdb, machine):
    sums = ", ".join(f"sum({name}) AS {name}" for name in SUMS)
    query = f"SELECT {sums} FROM totals WHERE machine = '{machine}' GROUP BY time(1h) fill(none)"
    rows = influxdb.rows(query)
    return {(hour_of(row), name): round(row[name], 3) for row in rows for name in SUMS if row[name]}


def sent_and_written(twin, outsider, events, machine="lathe-1"):
    def taken():
        (link,) = grpc.call("Gateway.ListMachines", {"machine": machine}).machines
        return link.accepted + link.repeated + link.refused

    grpc = Grpc(twin.grpc)
    before = taken()
    outsider.send(events, machine, 7)
    wait_for(lambda: taken() == before + len(events), "the events")
    grpc.call("Gateway.Submit", {"batch": {"machine": machine}})
    wait_for(lambda: not any(w.backlog_bytes for w in grpc.call("Runtime.GetStatus").workers))


def test_totals_are_the_same_for_any_order_lateness_or_resend(site):
    dice, cuts, reports, expected = random.Random(1), [], [], Counter()
    for hour in range(HOURS):
        for part in range(dice.randint(1, 2)):
            began, size = FIRST_S + 3600 * hour + 900 * part + 60, dice.choice([25, 25.01, 25.03])
            cuts.append([sample(began + second, second < 8) for second in range(10)])
            reports.append([event("part", began + 12)])
            reports.append([event("gauge", began + 20, feature="od-25", value_mm=size)])
            counts = zip(SUMS, (1, 1, int(size > 25.02), 8), strict=True)
            expected += {(hour_of(cuts[-1][0]), name): count for name, count in counts}

    twin, outsider = site.twin().start(), site.outsider()
    for nth in range(MACHINES):
        # From in order, through a little late, to no order at all.
        late_s = [0, 600, 7200, 1e6][min(nth, 3)]
        messages = cuts + reports
        messages += dice.sample(messages, 3 * nth)

        def arrival(message, late_s=late_s):
            return datetime.fromisoformat(message[0]["time"]).timestamp() + dice.uniform(0, late_s)

        events = [one for message in sorted(messages, key=arrival) for one in message]
        half = dice.randrange(len(events))
        sent_and_written(twin, outsider, events[:half], f"m{nth}")
        if nth % 4 == 3:
            twin.kill()
            twin.start()
        # A cut's last seconds are written with the next event that is not part of a cut.
        sent_and_written(
            twin, outsider, [*events[half:], event("teach_in", 0, tool="T3")], f"m{nth}"
        )
        assert hourly(site.influxdb, f"m{nth}") == expected, nth
    in_order = site.influxdb.rows("SELECT parts FROM totals WHERE machine = 'm1' AND parts > 0")
    assert len(in_order) == HOURS, "an hour is one point, unless an event is very late"


@pytest.mark.parametrize(
    ("old", "new", "now_called"),
    [
        ('"lathe-1"\ncell = "turning"', '"lathe-1"\ncell = "milling"', "lathe-1"),
        ('id = "lathe-1"', 'id = "lathe-9"\nformerly = "lathe-1"', "lathe-9"),
        ('tool = "T3"', 'tool = "T03"', "lathe-1"),
        (LATHE.format("lathe-1"), "", None),
    ],
    ids=["moved", "renamed", "respelt", "removed"],
)
def test_an_alert_is_open_once_and_parts_count_once_when_tags_change(site, old, new, now_called):
    twin, outsider, events = site.twin().start(), site.outsider(), shift(30)
    sent_and_written(twin, outsider, events[:-32])
    assert old in site.plant.read_text()
    site.plant.write_text(site.plant.read_text().replace(old, new, 1))
    wait_for(lambda: twin.out.read_text().count("ready") == 2)

    def shown():
        view = grafana.View(site.influxdb, "plant")
        listed = [(row["machine"], row["kind"]) for row in view.show("Open alerts, in full")]
        waiting = [
            row["machine"] for row in view.show("What needs attention next") if row["alerts"]
        ]
        return view.show("Parts"), view.show("Open alerts"), listed, waiting

    if not now_called:
        wait_for(lambda: shown() == (29, 0, [], []))
        return
    sent_and_written(twin, outsider, events[-32:], now_called)
    assert shown() == (30, 1, [(now_called, "offset_correction")], [now_called])
    sent_and_written(
        twin, outsider, [event("offset", 900, feature="od-25", change_mm=-0.02)], now_called
    )
    assert shown() == (30, 0, [], [])


def test_an_alert_that_is_cleared_at_the_instant_of_its_last_message_is_closed(site):
    twin, outsider = site.twin().start(), site.outsider()
    for nth in range(MACHINES):
        # Each machine's log has another length, and the report is dated no later than the reading.
        events = [event("teach_in", -1 - k, tool="T3") for k in range(9 * nth)] + shift(34)
        events.append(event("offset", 1019.4 - nth % 2, feature="od-25", change_mm=-0.025))
        sent_and_written(twin, outsider, events, f"m{nth}")
    alerts = Grpc(twin.grpc).call("Dispersion.ListAlerts").alerts
    listed = grafana.View(site.influxdb, "plant").show("Open alerts, in full")
    assert sorted(row["message"] for row in listed) == sorted(one.message for one in alerts)
    assert len(site.influxdb.rows("SELECT id FROM alert WHERE open = 0")) >= MACHINES


def test_points_that_are_older_than_the_retention_are_set_aside_together(site):
    twin, old_s = site.twin().start(), -60 * 86_400
    old = [sample(old_s + second) for second in range(600)]
    sent_and_written(twin, site.outsider(), [*old, sample(old_s + 600, False), *shift(2)])
    history = Grpc(twin.grpc).call("Historian.GetHistory")
    aside = (site.folder / "data/turning/rejected-points.txt").read_text().splitlines()
    times_s = [int(line.split()[-1]) / 1e9 for line in aside if not line.startswith("#")]
    assert len(times_s) == history.points_rejected > 600 and max(times_s) < START - 86_400
    assert site.influxdb.log().count("POST /write") < 60
    assert site.influxdb.rows("SELECT sum(parts) FROM totals")[0]["sum"] == 2
