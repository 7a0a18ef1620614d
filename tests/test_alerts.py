"""Acknowledging alerts, and the published description of every topic."""

import json
import re

import grpc
import jsonschema
import pytest
import yaml

from harness.clients import Grpc
from harness.processes import NODE_MODULES, ROOT, cutwin, wait_for
from harness.shifts import event, shift

DOCUMENT = yaml.safe_load((ROOT / "docs/asyncapi.yaml").read_text())


def strict(schema):
    """Resolves references, and forbids any field that the document leaves out."""
    if isinstance(schema, list):
        return [strict(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        return strict(DOCUMENT["components"]["schemas"][schema["$ref"].rsplit("/", 1)[1]])
    closed = {"additionalProperties": False} if schema.get("type") == "object" else {}
    return {**{key: strict(value) for key, value in schema.items()}, **closed}


def test_the_document_is_valid_asyncapi():
    schema = json.loads(
        (NODE_MODULES / "@asyncapi/specs/schemas/3.0.0-without-$id.json").read_text()
    )
    validator = jsonschema.Draft7Validator(schema)
    validator.validate(DOCUMENT)
    assert not validator.is_valid({**DOCUMENT, "operations": {"a": {"action": "publish"}}})


def test_real_messages_on_every_topic_match_the_document(site):
    shop = ("simulate", "--broker", site.broker.url, "--machines", 4)
    site.plant.write_text(cutwin(*shop, "--print-plant").stdout)
    site.twin().start()
    outsider = site.outsider(root="cutwin/v1/demo", topics=["#"])
    outsider.publish("in/lathe-1", event("acknowledge", 0, alert_id="lathe-1:none"))
    cutwin(*shop, "--speed", 300, "--minutes", 30)

    channels = {
        re.sub(r"\{\w+\}", "[^/]+", channel["address"]): jsonschema.Draft7Validator(
            strict(message["payload"])
        )
        for channel in DOCUMENT["channels"].values()
        for message in channel["messages"].values()
        if "contentType" not in message
    }
    unused = set(channels)
    for message in [m for m in list(outsider.heard) if "/internal/" not in m.topic]:
        (address,) = [address for address in channels if re.fullmatch(address, message.topic)]
        channels[address].validate(json.loads(message.payload))
        unused.discard(address)
    assert not unused


def open_alerts(outsider):
    return (outsider.payloads("open-alerts/turning/lathe-1") or [{"alerts": []}])[-1]["alerts"]


@pytest.mark.parametrize("way", ["mqtt", "grpc"])
def test_a_late_subscriber_finds_an_open_alert_and_acknowledges_it(site, way):
    twin, early = site.twin().start(), site.outsider()
    early.send(shift(28))
    wait_for(lambda: open_alerts(early))

    late, client = site.outsider(), Grpc(twin.grpc)
    # A later reading could change the instruction, and the acknowledgement would lapse.
    asked = {"machine": "lathe-1"}
    wait_for(lambda: client.call("Dispersion.ListFeatures", asked).features[0].readings == 28)
    (alert,) = wait_for(lambda: open_alerts(late))
    seen = {"alert_id": alert["alert_id"], "by": "shift B"}
    if way == "mqtt":
        late.publish("in/lathe-1", event("acknowledge", 900, **seen))
    else:
        client.call("Gateway.AcknowledgeAlert", seen)
    wait_for(lambda: open_alerts(late)[0]["acknowledged_by"] == "shift B")

    twin.kill()
    twin.start()
    assert Grpc(twin.grpc).call("Dispersion.ListAlerts").alerts[0].acknowledged
    late.publish("in/lathe-1", event("offset", 901, feature="od-25", change_mm=alert["change_mm"]))
    wait_for(lambda: open_alerts(late) == [])


def test_acknowledging_what_is_not_open_is_refused(site):
    client, outsider = Grpc(site.twin().start().grpc), site.outsider()
    with pytest.raises(grpc.RpcError) as raised:
        client.call("Gateway.AcknowledgeAlert", {"alert_id": "nonsense"})
    assert raised.value.code().name == "INVALID_ARGUMENT"
    client.call("Gateway.AcknowledgeAlert", {"alert_id": "lathe-1:gone"})
    assert "no open alert" in wait_for(lambda: outsider.payloads("refused/"))[0]["reason"]
