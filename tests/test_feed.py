"""The feed loop over a real broker. The lathe's clock is simulated, and runs ahead."""

import re
import time

import pytest

from harness.clients import Grpc
from harness.processes import cutwin, json_lines, wait_for
from harness.shifts import START, event, sample, write_log

ADAPTIVE = "ra_max_um = 1.6\nadaptive_feed = { power_limit_kw = 3, max_pct = 150 }"


def opt_in(site, keys=ADAPTIVE):
    site.plant.write_text(site.plant.read_text().replace("ra_max_um = 1.6", keys, 1))


class Lathe:
    """Samples at 10 Hz, and waits for the answer to each sample before it takes the next."""

    def __init__(self, outsider):
        self.outsider, self.share, self.second = outsider, 1.0, round(time.time()) - START + 10

    def cut(self, seconds, full_kw):
        for _ in range(round(10 * seconds)):
            self.second += 0.1
            fields = {"override_pct": 100 * self.share, "feed_mm_rev": 0.12 * self.share}
            taken = sample(self.second, power_kw=0.5 + full_kw * self.share**0.76, **fields)
            heard = len(self.outsider.payloads("feed/turning/lathe-1"))
            self.outsider.send([taken])
            # On a stalled test machine a sample goes stale, and rightly gets no answer.
            deadline = time.monotonic() + 2
            while (
                not (new := self.outsider.payloads("feed/")[heard:]) and time.monotonic() < deadline
            ):
                time.sleep(0.002)
            self.share = new[-1]["override_pct"] / 100 if new else self.share
        return self.outsider.payloads("feed/")[-1]


def test_the_load_is_held_an_overload_is_raised_and_the_finish_caps_the_feed(site):
    opt_in(site)
    twins, outsider = site.services(), site.outsider()
    lathe = Lathe(outsider)
    assert (lathe.cut(2, 0)["override_pct"], lathe.cut(2, 3)["reason"]) == (150, "load")
    assert 0.5 + 3 * lathe.share**0.76 == pytest.approx(3, rel=0.02) and not outsider.alerts()

    assert lathe.cut(0.6, 6)["override_pct"] == 50
    (alert,) = wait_for(lambda: outsider.payloads("alerts/turning/lathe-1/overload"))
    assert "kW at the lowest feed, and its limit is 3" in alert["data"]["message"]
    lathe.cut(5.5, 1)
    wait_for(
        lambda: outsider.payloads("alerts/turning/lathe-1/overload")[-1]["data"]["state"]
        == "cleared"
    )

    rough = [event("roughness", lathe.second + n / 100, tool="T3", ra_um=1.9) for n in range(1, 5)]
    outsider.send(rough)
    wait_for(lambda: lathe.cut(0.1, 1)["reason"] == "roughness" and lathe.share < 1.2)
    assert {message.qos for message in outsider.heard if "/feed/" in message.topic} == {0}
    feed = Grpc(twins["gateway"].grpc).call("Gateway.ListMachines").machines[0].feed
    assert feed.saved_s > 1 and feed.limits[0].limit == 3


def test_old_samples_and_other_tools_get_no_override(site):
    opt_in(site)
    client, outsider = Grpc(site.twin().start().grpc), site.outsider()
    now = time.time() - START
    outsider.send([sample(second / 10, power_kw=0.5) for second in range(50)], size=5)
    outsider.send([sample(now + 60 + n, tool="T4") for n in range(5)][1:], "mill-1")

    def links():
        return client.call("Gateway.ListMachines").machines

    wait_for(lambda: [link.accepted for link in links()] == [50, 4])
    assert links()[0].feed.withheld == 10 and not outsider.payloads("feed/")
    assert "samples were stale" in cutwin("status", "--plant", site.plant).stdout


def test_a_taught_limit_survives_a_crash(site):
    opt_in(site, "adaptive_feed = { teach_margin_pct = 0 }")
    twin, outsider = site.twin().start(), site.outsider()
    lathe = Lathe(outsider)
    lathe.cut(0.5, 0)
    assert lathe.cut(2, 2)["reason"] == "teach_in"
    outsider.send([event("part", lathe.second + 0.01)])
    wait_for(lambda: Grpc(twin.grpc).call("Gateway.ListMachines").machines[0].feed.limits)
    twin.kill()
    twin.start()
    lathe.cut(0.5, 0)
    assert lathe.cut(3, 3)["override_pct"] == pytest.approx(100 * (2 / 3) ** (1 / 0.76), abs=2)
    outsider.send([event("teach_in", lathe.second + 0.01, tool="3")])
    assert lathe.cut(0.1, 0)["reason"] == "teach_in"


def test_a_replay_in_shadow_mode_says_what_would_have_been_saved(cold_site):
    opt_in(cold_site, ADAPTIVE.replace(" }", ", shadow = true }"))
    events = [sample(n / 10, power_kw=0.5) for n in range(300)] + [event("part", 30)]
    said = cutwin("replay", "--plant", cold_site.plant, write_log(cold_site.folder / "log", events))
    # At 150 %, 30 s of air would take 20.
    (saved_s,) = re.findall(r"lathe-1: shadow mode would have saved (\S+) s", said.stdout)
    assert float(saved_s) == pytest.approx(10, abs=0.3)


def test_a_thread_cannot_opt_in(cold_site):
    opt_in(cold_site, f'process = "threading"\n{ADAPTIVE}')
    assert "a thread's pitch" in cutwin("check", cold_site.plant, code=2).stderr


def test_the_shop_obeys_and_every_machine_saves_time(site):
    shop = ("simulate", "--broker", site.broker.url, "--machines", 4)
    site.plant.write_text(cutwin(*shop, "--print-plant").stdout)
    site.twin().start()
    cutwin(*shop, "--speed", 300, "--minutes", 12)
    (status,) = json_lines("status", "--plant", site.plant)
    assert [link["feed"]["saved_s"] > 10 for link in status["machines"]] == [True] * 4
