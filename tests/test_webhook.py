"""Alerts for a service that does not speak MQTT."""

import json
import time
from email.utils import formatdate

import pytest

from harness.clients import Grpc
from harness.processes import cutwin, wait_for
from harness.shifts import event, replayed, shift
from harness.webhook import Receiver


def test_alerts_wait_for_the_receiver_through_a_crash_and_come_in_order(site):
    receiver = site.own(Receiver())
    url = f"http://127.0.0.1:{receiver.port}/hook/s3cret-path"
    site.write_plant(f'[webhook]\nurl = "{url}"\ntoken_env = "HOOK"\nkinds = ["offset_correction"]')
    twin, outsider = site.twin(env={"HOOK": "s3cret"}).start(), site.outsider()
    events = [*shift(), event("offset", 1200, feature="od-25", change_mm=-0.02)]
    events.append(event("source_lost", 1201))
    outsider.send(events)
    alerts, _ = replayed(site.plant, events)
    wait_for(lambda: outsider.alerts() == alerts)

    def workers():
        return Grpc(twin.grpc).call("Runtime.GetStatus").workers

    wait_for(lambda: any(worker.trouble for worker in workers()))
    said = cutwin("status", "--grpc", twin.grpc, code=1).stderr
    assert "alerts are waiting for the webhook" in said
    twin.kill()
    receiver.answers = [503, 401, 422]
    receiver.start()
    twin.start()
    wanted = [alert for alert in alerts.values() if alert["data"]["kind"] == "offset_correction"]
    wait_for(lambda: receiver.taken == wanted[1:])
    assert len(wanted) > 1 and sum(worker.dropped for worker in workers()) == 1
    assert (
        receiver.headers["Authorization"] == "Bearer s3cret" and "s3cret" not in twin.log() + said
    )


def hook(site, name, more=""):
    receiver = site.own(Receiver())
    receiver.url = f"http://127.0.0.1:{receiver.port}/{name}"
    url = "" if "url_env" in more else f'url = "{receiver.url}"'
    receiver.table = f'[[webhook]]\nname = "{name}"\n{url}\n{more}\n'
    return receiver


def test_each_webhook_gets_its_own_alerts_in_its_own_form_whichever_is_down(site):
    link = 'console_url = "https://cutwin.example"'
    slack = hook(site, "slack", f'format = "slack"\nurl_env = "SLACK"\n{link}').start()
    teams = hook(site, "teams", 'format = "teams"\nkinds = ["offset_correction"]').start()
    mills, down = hook(site, "mills", 'cells = ["milling"]').start(), hook(site, "down")
    site.write_plant("".join(one.table for one in (slack, teams, mills, down)))
    site.plant.write_text(site.plant.read_text().replace("od-25", "<!channel> *od*"))
    events = [{**one, "feature": "<!channel> *od*"} if "feature" in one else one for one in shift()]
    twin = site.twin(env={"SLACK": f"{slack.url}/s3cret", "CUTWIN_LOG": "debug"}).start()
    site.outsider().send(events)
    alerts = [one["data"] for one in replayed(site.plant, events)[0].values()]
    offsets = [one for one in alerts if one["kind"] == "offset_correction"]

    wait_for(lambda: (len(slack.taken), len(teams.taken)) == (len(alerts), len(offsets)))
    assert "&lt;!channel&gt;" in slack.taken[0]["text"] and "<!" not in json.dumps(slack.taken)
    assert "https://cutwin.example/#/machine/lathe-1" in json.dumps(slack.taken[0]["blocks"])
    card = teams.taken[0]["attachments"][0]["content"]
    assert card["body"][0]["inlines"] == [{"type": "TextRun", "text": offsets[0]["message"]}]

    assert twin.stop() == 0
    down.start()
    twin.start()
    wait_for(lambda: [one["data"] for one in down.taken] == alerts)
    assert (len(slack.taken), len(teams.taken), mills.taken) == (len(alerts), len(offsets), [])
    assert "s3cret" not in twin.log()


def test_only_an_alert_that_nobody_acknowledges_goes_on_and_its_end_follows_it(site):
    first = hook(site, "setter", 'kinds = ["offset_correction"]').start()
    second = hook(site, "lead", 'kinds = ["offset_correction"]\nafter_min = 0.02')
    twin = '[[machine]]\nid = "lathe-2"\ncell = "turning"\noperations = ["pin-finish"]\n'
    site.write_plant(twin + first.table + second.table.replace("0.02", "600"))
    twin, outsider = site.twin().start(), site.outsider()
    for machine in ("lathe-1", "lathe-2"):
        outsider.send(shift(28), machine)
    seen = wait_for(lambda: [one for one in first.taken if one["data"]["machine"] == "lathe-2"])
    request = {"alert_id": seen[0]["data"]["alert_id"]}
    Grpc(twin.grpc).call("Gateway.AcknowledgeAlert", request)
    alerts = ("Dispersion.ListAlerts", {"machine": "lathe-2"})
    wait_for(lambda: any(one.acknowledged for one in Grpc(twin.grpc).call(*alerts).alerts))
    assert twin.stop() == 0

    site.plant.write_text(site.plant.read_text().replace("after_min = 600", "after_min = 0.02"))
    second.start()
    twin.start()
    asked = wait_for(lambda: second.taken)[0]["data"]
    assert twin.stop() == 0
    twin.start()
    outsider.send([event("offset", 900, feature="od-25", change_mm=asked["change_mm"])])
    wait_for(lambda: second.taken[-1]["data"]["state"] == "cleared")
    assert [one["data"]["alert_id"] for one in second.taken] == [asked["alert_id"]] * 2
    assert asked["machine"] == "lathe-1"


def test_a_wrong_webhook_is_named_and_a_secret_address_is_not_shown(cold_site):
    url = 'url = "http://127.0.0.1:1"\n'
    for table, said in [
        (f"[[webhook]]\n{url}[[webhook]]\n{url}", "name"),
        (f'[webhook]\n{url}cells = ["turnig"]', "turning"),
        (f'[webhook]\n{url}format = "slak"', "slack"),
        (f'[webhook]\n{url}url_env = "HOOK"', "only one"),
    ]:
        cold_site.write_plant(table)
        assert said in cutwin("check", cold_site.plant, code=2).stderr
    cold_site.write_plant('[webhook]\nurl_env = "HOOK"')
    twin = cold_site.twin(env={"HOOK": "s3cret"}).spawn()
    assert twin.process.wait() and "webhook" in twin.log() and "s3cret" not in twin.log()


@pytest.mark.parametrize("wait", [lambda: "2", lambda: formatdate(time.time() + 3, usegmt=True)])
def test_a_receiver_that_asks_for_a_wait_gets_it(site, wait):
    receiver = hook(site, "busy").start()
    receiver.answers, receiver.retry_after = [429], wait
    site.write_plant(receiver.table)
    site.twin().start()
    site.outsider().send(shift(28))
    wait_for(lambda: receiver.taken)
    assert receiver.asked_at[1] - receiver.asked_at[0] >= 2
