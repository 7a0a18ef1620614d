"""Eight simulated hours in which the operator touches only the control, and does as he is told."""

import random
import time
from datetime import UTC, datetime

import pytest

from harness.clients import Grpc
from harness.lathes import FEED_MM_MIN, RPM, connect, source, wait_for_state
from harness.mtconnect import Adapter
from harness.processes import wait_for

CYCLE_S, CUT_S, PARTS, GAUGE_EVERY = 120, 60, 240, 3
# An insert is changed after this many parts, by when the pin would be 0.04 mm over.
EDGE_PARTS, DRIFT_MM = 27, 0.0015
# The Fanuc's station 3 cuts with wear register 11. A macro counts its parts.
SOURCE = """[machine.source]
url = "{url}"
control = "fanuc"
clock = "source"
tools = {{ unit = "mm", life_used = {{ at = "macro{{500+tool}}", unit = "parts" }} }}"""


class Lathe:
    def __init__(self, adapter):
        self.adapter, self.now_s = adapter, time.time() - 9 * 3600
        self.made = self.on_edge = self.wear_mm = 0
        self.entered, self.changes, self.dice = [], 0, random.Random(4)
        self.show(
            execution="READY", tool_id=311, S1speed=0, S1load=0, path_feedrate=0, part_count=0
        )
        self.show(macro503=0, macro2011=0, macro2003=0.3)

    def stamp(self):
        return datetime.fromtimestamp(self.now_s, UTC).isoformat()

    def show(self, after_s=0, **values):
        self.now_s += after_s
        self.adapter.stamp = self.stamp()
        self.adapter.latest.update(values)
        self.adapter.send(
            "".join(f"{self.stamp()}|{key}|{value}\n" for key, value in values.items())
        )

    def stand(self, seconds):
        for second in range(0, seconds, 5):
            self.show(5, Xact=second)

    def make_part(self):
        self.show(execution="ACTIVE", S1speed=RPM, S1load=5)
        for second in range(0, CUT_S, 5):
            load = 20 + 0.15 * self.on_edge + self.dice.gauss(0, 0.3)
            self.show(
                5, path_feedrate=FEED_MM_MIN, S1load=load, Xact=25, Zact=-FEED_MM_MIN * second / 60
            )
        self.show(5, path_feedrate=0, S1load=5)
        size_mm = 24.995 + DRIFT_MM * self.on_edge + self.wear_mm + self.dice.gauss(0, 0.001)
        self.made += 1
        self.on_edge += 1
        self.show(
            5, execution="READY", S1speed=0, S1load=0, part_count=self.made, macro503=self.on_edge
        )
        self.stand(20)
        return size_mm

    def enter(self, change_mm):
        """He first drops a nought, and sees it at once."""
        self.show(1, macro2011=round(self.wear_mm + 10 * change_mm, 4))
        self.wear_mm = round(self.wear_mm + change_mm, 4)
        self.show(1, macro2011=self.wear_mm)
        self.entered.append(change_mm)

    def change_insert(self):
        self.changes += 1
        self.on_edge = self.wear_mm = 0
        steps = [{"macro503": 0}, {"macro2011": 0}]
        for step in steps[:: (-1) ** self.changes]:
            self.show(4, **step)


def test_the_twin_stays_right_through_a_shift_with_no_report_but_the_gauges(site):
    adapter = site.own(Adapter())
    lathe = Lathe(adapter)
    connect(site, SOURCE.format(url=adapter.url))
    adapter.start()
    twin, outsider = site.twin().start(), site.outsider()
    wait_for_state(twin, "live")
    grpc, sizes, done = Grpc(twin.grpc), [], set()

    def catch_up():
        def seen_s():
            return (
                grpc.call("Gateway.ListMachines", {"machine": "lathe-1"}).machines[0].time_us / 1e6
            )

        wait_for(lambda: seen_s() > lathe.now_s - 6, "the lathe's signals")

    def forecast():
        return grpc.call("Dispersion.ListFeatures", {"machine": "lathe-1"}).features[0]

    def gauge(size_mm):
        reading = {"type": "gauge", "time": lathe.stamp(), "feature": "od-25", "value_mm": size_mm}
        catch_up()
        outsider.send([reading])
        lathe.stand(10)
        wait_for(lambda: forecast().readings == 1 + lathe.on_edge // GAUGE_EVERY, "the reading")

    def act():
        for alert in grpc.call("Dispersion.ListAlerts").alerts:
            if alert.kind == "offset_correction" and alert.alert_id not in done:
                done.add(alert.alert_id)
                lathe.enter(alert.register_change_mm)
        if lathe.on_edge == EDGE_PARTS:
            lathe.change_insert()

    while lathe.made < PARTS:
        sizes.append(round(lathe.make_part(), 4))
        if lathe.on_edge % GAUGE_EVERY == 1:
            gauge(sizes[-1])
        # The twin is down while he changes one insert, and while he enters one offset of his own.
        is_unseen = lathe.made in (3 * EDGE_PARTS, 5 * EDGE_PARTS + 5)
        if is_unseen:
            catch_up()
            twin.stop()
            if lathe.on_edge == EDGE_PARTS:
                lathe.change_insert()
            else:
                lathe.enter(-0.008)
            lathe.stand(30)
            twin.start()
            grpc = Grpc(twin.grpc)
            wait_for_state(twin, "live")
        else:
            act()
        lathe.stand(20)

    catch_up()
    tool = wait_for(
        lambda: [one for one in grpc.call("Wear.ListTools").tools if one.parts == lathe.on_edge]
    )[0]
    assert (tool.tool, tool.edge, tool.edge_inferred) == ("T3", 1 + lathe.changes, False)
    assert tool.cutting_s == pytest.approx(lathe.on_edge * CUT_S, rel=0.02)
    assert forecast().offset_mm == pytest.approx(lathe.wear_mm, abs=1e-4)
    assert min(sizes) > 24.98 and max(sizes) < 25.02
    assert lathe.changes <= len(lathe.entered) <= 4 * lathe.changes
    kinds = {alert["data"]["kind"] for alert in outsider.alerts().values()}
    assert kinds <= {"offset_correction", "gauge_request", "tool_change"}
    assert source(twin).refused == 0 and not source(twin).warnings
