"""TLS, accounts and rights, with clients that know nothing of the product."""

import base64
import json
import os
import socket
import ssl
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from harness.clients import Grpc, mqtt_client
from harness.deployed import DEPLOY, Secrets, fetch
from harness.processes import (
    EXAMPLE_PLANT,
    InfluxDb,
    Mosquitto,
    cutwin,
    free_port,
    printed,
    wait_for,
)
from harness.shifts import as_protobuf, event, replayed, shift

ACTING = {"Ingest", "Submit", "AcknowledgeAlert", "Backup"}
SUBMIT = {"batch": {"machine": "lathe-1", "events": [as_protobuf(event("part", 1))]}}


@pytest.fixture
def secrets(tmp_path):
    return Secrets(tmp_path / "secrets").make()


def access(secrets):
    """The tables that are shipped, on loopback and any free port."""
    text = (DEPLOY / "access.toml").read_text().replace("/run/secrets", str(secrets.folder))
    for port in (7410, 7411, 7412):
        text = text.replace(f"0.0.0.0:{port}", "127.0.0.1:0")
    return text + '[[account]]\nname = "mes"\nmay = "read"\ncertificate_name = "mes.example"\n'


def client(twin, secrets, token=None, identity=None):
    key_first = [file.read_bytes() for file in reversed(identity or [])]
    credentials = grpc.ssl_channel_credentials(secrets.ca.read_bytes(), *key_first)
    if token:
        shown = grpc.access_token_call_credentials(token)
        credentials = grpc.composite_channel_credentials(credentials, shown)
    return Grpc(None, grpc.secure_channel(twin.grpc, credentials))


def code(channel, method):
    """Of a call with an empty request. A stream that stays open has let its caller in."""
    try:
        next(channel.stream_stream(method)(iter([b""]), timeout=1), None)
    except grpc.RpcError as error:
        return error.code()
    return grpc.StatusCode.OK


def basic(name, password):
    return "Basic " + base64.b64encode(f"{name}:{password}".encode()).decode()


def assert_tells_no_secret(secrets, *texts):
    tokens = [secrets.token(name) for name in ("cutwin", "operator", "broker", "influxdb")]
    assert not [token for token in tokens for text in texts if token in text]


def test_every_call_of_grpc_needs_its_right(site, secrets):
    site.write_plant(access(secrets))
    twin = site.twin().start()
    actor = client(twin, secrets, secrets.token("operator"))
    names = [name for name in actor.database.get_services() if name.startswith("cutwin")]
    methods = [m for name in names for m in actor.pool.FindServiceByName(name).methods]
    assert len(methods) > 20 and {method.name for method in methods} > ACTING

    def barred(caller, why):
        paths = {m.name: f"/{m.containing_service.full_name}/{m.name}" for m in methods}
        return {name for name, path in paths.items() if code(caller.channel, path) == why}

    unknown, denied = grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED
    strangers = [{}, {"token": "x" * 41}, {"identity": secrets.issue("other.example")}]
    for shown in strangers:
        assert len(barred(client(twin, secrets, **shown), unknown)) == len(methods)
    for shown in [
        {"token": secrets.token("supervisor")},
        {"identity": secrets.issue("mes.example")},
    ]:
        reader = client(twin, secrets, **shown)
        assert barred(reader, denied) == ACTING and reader.call("Gateway.ListMachines").machines
    assert actor.call("Gateway.Submit", SUBMIT).outcome.accepted == 1

    assert code(reader.channel, "/cutwin.v1.GatewayService/ListAndErase") == denied
    health = health_pb2_grpc.HealthStub(client(twin, secrets).channel)
    assert health.Check(health_pb2.HealthCheckRequest()).status == 1
    status = "/cutwin.v1.RuntimeService/GetStatus"
    assert code(grpc.insecure_channel(twin.grpc), status) == grpc.StatusCode.UNAVAILABLE
    forged = Secrets(site.folder / "forger").make().issue("mes.example")
    assert code(client(twin, secrets, identity=forged).channel, status) != grpc.StatusCode.OK


def test_the_commands_take_their_account_from_the_plant_file_or_the_environment(site, secrets):
    site.write_plant(access(secrets))
    twin = site.twin(env={"CUTWIN_LOG": "debug"}).start()
    cutwin("status", "--plant", site.plant)
    address, env = f"https://{twin.grpc}", {**os.environ, "CUTWIN_CA_FILE": str(secrets.ca)}
    assert "no twin answers" in cutwin("status", "--grpc", address, code=1).stderr
    assert "set CUTWIN_TOKEN" in cutwin("status", "--grpc", address, code=1, env=env).stderr
    env["CUTWIN_TOKEN"] = secrets.token("supervisor")
    cutwin("status", "--grpc", address, env=env)
    refusal = cutwin("backup", site.folder / "copy", "--grpc", address, code=1, env=env).stderr
    assert "supervisor may only read" in refusal and not (site.folder / "copy").exists()
    assert_tells_no_secret(secrets, twin.log(), twin.out.read_text())


def test_the_console_and_the_metrics_keep_reading_and_acting_apart(site, secrets):
    site.write_plant(access(secrets))
    twin, outsider, trust = site.twin().start(), site.outsider(), secrets.context()
    # A client that never shakes hands must hold up no other.
    site.enter_context(socket.create_connection(("127.0.0.1", twin.console[18:-1])))
    outsider.send(shift())
    alert = wait_for(lambda: outsider.payloads("alerts/turning/lathe-1/offset"))[0]["data"]
    reader, actor = (basic(name, secrets.token(name)) for name in ("supervisor", "operator"))
    for url in (twin.console, f"{twin.console}api/plant", f"{twin.said('metrics')}metrics"):
        wrong = [basic("operator", secrets.token("supervisor")), "Basic ?", "Bearer "]
        assert {fetch(url, trust, Authorization=shown)[0] for shown in wrong} == {401}
        assert (fetch(url, trust)[0], fetch(url, trust, Authorization=reader)[0]) == (401, 200)
    assert fetch(twin.console, secrets.context(secrets.issue("mes.example")))[0] == 200
    assert fetch(f"{twin.said('metrics')}ready", trust)[0] == 200

    def acknowledge(shown):
        deed = json.dumps({"key": "k", "type": "acknowledge", "alert_id": alert["alert_id"]})
        headers = {"Content_Type": "application/json", "X_Cutwin_Console": "1"}
        url = f"{twin.console}api/machines/lathe-1/actions"
        return fetch(url, trust, deed.encode(), Authorization=shown, **headers)

    assert acknowledge(reader) == (403, '{"error":"the account supervisor may only read"}')
    assert acknowledge(actor)[0] == 200
    wait_for(lambda: '"operator"' in json.dumps(outsider.payloads("open-alerts/")), "its name")


def test_anonymous_readers_can_be_let_in_by_name(site, secrets):
    site.write_plant(access(secrets).replace("[grpc]", '[grpc]\nanonymous = "read"'))
    twin = site.twin().start()
    anyone = client(twin, secrets)
    assert anyone.call("Gateway.ListMachines").machines
    assert code(anyone.channel, "/cutwin.v1.GatewayService/Submit").name == "UNAUTHENTICATED"
    assert fetch(twin.console, secrets.context())[0] == 401


@pytest.mark.parametrize("table", ["grpc", "console", "metrics", "broker"])
def test_an_open_port_beyond_loopback_is_refused_unless_asked_for(cold_site, table):
    # No computer has this address, so even the one that is allowed listens nowhere.
    own = "" if table == "broker" else '[broker]\nlisten = "127.0.0.1:0"\n'
    text = f'{EXAMPLE_PLANT.read_text()}\n{own}[{table}]\nlisten = "192.0.2.1:7000"\n'
    run = ("run", "--plant", cold_site.plant, "--data-dir", cold_site.folder / "data")
    cold_site.plant.write_text(text)
    assert f"`anonymous` under [{table}]" in cutwin(*run, code=2).stderr
    cold_site.plant.write_text(text + 'anonymous = "act"\n')
    assert "cannot listen on 192.0.2.1:7000" in cutwin(*run, code=1).stderr


@pytest.mark.parametrize(
    ("file", "text", "said"),
    [
        ("operator", "", "at least 16"),
        ("tls.key", "-----BEGIN hunter2", "holds no key"),
        ("tls.crt", "", "holds no certificate"),
    ],
)
def test_a_bad_secret_is_named_and_not_shown(site, secrets, file, text, said):
    site.write_plant(access(secrets))
    (secrets.folder / file).write_text(text)
    error = cutwin("run", "--plant", site.plant, "--data-dir", site.folder / "data", code=2).stderr
    assert said in error and file in error and "hunter2" not in error


def is_let_in(port, **terms):
    answers, caller = [], mqtt_client(**terms)
    caller.on_connect = lambda _, __, ___, reason, *____: answers.append(not reason.is_failure)
    try:
        caller.connect("127.0.0.1", port)
        wait_for(lambda: caller.loop(0.1) or answers)
    except OSError:
        return False
    return answers == [True]


def test_the_embedded_broker_takes_only_accounts_that_may_act(cold_site, secrets):
    site, port = cold_site, free_port()
    broker = f'[broker]\nlisten = "127.0.0.1:{port}"\n'
    site.plant.write_text(EXAMPLE_PLANT.read_text() + access(secrets) + broker)
    site.twin().start()
    for login in [None, ("operator", "x"), ("supervisor", secrets.token("supervisor"))]:
        assert not is_let_in(port, login=login)
    outsider = site.outsider(port, login=("operator", secrets.token("operator")))
    outsider.send(shift(2))
    outsider.wait_for_state(replayed(site.plant, shift(2))[1])
    cutwin("status", "--plant", site.plant)

    demoted = 'name = "operator"\nmay = "read"'
    site.plant.write_text(site.plant.read_text().replace(demoted.replace("read", "act"), demoted))
    wait_for(lambda: not outsider.client.is_connected(), "the account to be put out")
    assert not is_let_in(port, login=("operator", secrets.token("operator")))


@pytest.mark.parametrize(
    "pasted", ["t0f3a9c1b77de4410aa", "Zm9v-YmFy_X2Jheg==", "A1B2C3D4E5F6", "hunter"]
)
def test_a_secret_that_is_pasted_in_place_of_its_name_is_not_shown(cold_site, pasted):
    url = 'url = "http://127.0.0.1:1"'
    tables = [f'[influxdb]\n{url}\ntoken_env = "{pasted}"', f'[webhook]\nurl_env = "{pasted}"']
    tables.append(f'[[account]]\nname = "cutwin"\nmay = "act"\ntoken_env = "{pasted}"')
    tables += [f'[influxdb]\n{url}\ntoken_file = "{pasted}"'] * pasted.startswith("t0")
    for table in tables:
        cold_site.write_plant(table)
        twin = cold_site.twin().spawn()
        assert twin.process.wait() and "not shown" in twin.log() and pasted not in twin.log()
        assert pasted not in cutwin("check", cold_site.plant).stdout


@pytest.mark.parametrize("by", ["password", "certificate"])
def test_on_mosquitto_a_machine_speaks_only_as_itself(cold_site, secrets, by):
    site, port, passwords = cold_site, free_port(), cold_site.folder / "passwords"
    names = ("cutwin", "lathe-1", "mill-1", "subscriber")
    passwords.write_text("".join(f"{name}:{name}-secret\n" for name in names))
    printed("mosquitto_passwd", "-U", passwords)
    text = (DEPLOY / "mosquitto/plant.conf").read_text()
    if by == "certificate":
        for key in ("cafile", "require_certificate", "use_identity_as_username"):
            text = text.replace(f"# {key} ", f"{key} ")
    for old, new in [
        ("/mosquitto/data", site.folder),
        ("/mosquitto/config", DEPLOY / "mosquitto"),
        ("/run/secrets", secrets.folder),
        ("listener 1883 0.0.0.0", ""),
        ("8883 0.0.0.0", f"{port} 127.0.0.1"),
    ]:
        text = text.replace(old, str(new))
    site.broker = site.own(Mosquitto(site.folder, text)).start()
    site.write_plant('username = "cutwin"\npassword_env = "PASSWORD"\n')
    site.twin(env={"PASSWORD": "cutwin-secret"}).start()

    def terms(name):
        if by == "certificate":
            return {"tls": [secrets.ca, *secrets.issue(name)]}
        return {"tls": [secrets.ca], "login": (name, f"{name}-secret")}

    assert not is_let_in(port, tls=[secrets.ca])
    lathe, mill, follower = (site.outsider(port, topics=["#"], **terms(name)) for name in names[1:])
    assert is_let_in(port, session="cutwin:shop:turning:gateway", **terms("nobody")) == (
        by != "password"
    )
    for forger in (mill, follower):
        forger.send([event("tool_change", 30, tool="T3")])
        for topic in (
            "alerts/turning/lathe-1/x",
            "feed/turning/lathe-1",
            "advice/turning/lathe-1/T3",
        ):
            forger.publish(topic, {"forged": True})
    lathe.send(shift())
    alerts, state = replayed(site.plant, shift())
    for reader in (lathe, follower):
        reader.wait_for_state(state)
        wait_for(lambda reader=reader: reader.alerts() == alerts, "the alerts")
        assert not [message for message in reader.heard if b"forged" in message.payload]
    assert not [message for message in mill.heard if "lathe-1" in message.topic]


def test_the_twin_shows_its_certificate_to_the_broker_and_checks_the_brokers(cold_site, secrets):
    site, (certificate, key) = cold_site, secrets.issue("cutwin")
    files = (
        f"cafile {secrets.ca}\ncertfile {secrets.folder}/tls.crt\nkeyfile {secrets.folder}/tls.key"
    )
    settings = f"{files}\nrequire_certificate true\nuse_identity_as_username true"
    site.broker = site.own(Mosquitto(site.folder, settings)).start()
    site.broker.url = site.broker.url.replace("mqtt", "mqtts")
    identity = f'certificate_file = "{certificate}"\nkey_file = "{key}"\n'
    site.write_plant(identity)
    twin = site.twin().spawn()
    wait_for(lambda: "invalid peer certificate" in twin.log())
    site.write_plant(f'{identity}ca_file = "{secrets.ca}"\n')
    twin.wait_until_up()


def test_influxdb_is_reached_over_tls_with_a_password(site, secrets):
    stem = secrets.folder / "tls"
    files = f'https-certificate = "{stem}.crt"\nhttps-private-key = "{stem}.key"'
    settings = f"auth-enabled = true\nhttps-enabled = true\n{files}"
    url = site.own(InfluxDb(site.folder, settings)).start().url.replace("http", "https")
    password = secrets.token("influxdb")
    user = f"q=CREATE USER twin WITH PASSWORD '{password}' WITH ALL PRIVILEGES"
    assert fetch(f"{url}/query", secrets.context(), user.encode())[0] == 200
    login = f'username = "twin"\npassword_file = "{secrets.folder}/influxdb"'
    site.write_plant(f'[influxdb]\nurl = "{url}"\nversion = 1\n{login}\nca_file = "{secrets.ca}"\n')
    twin = site.twin().start()
    site.outsider().send(shift(2))
    count = f"{url}/query?db=cutwin&q=SELECT+count(size_mm)+FROM+reading"
    wait_for(
        lambda: ",2]" in fetch(count, secrets.context(), Authorization=basic("twin", password))[1]
    )
    assert_tells_no_secret(secrets, twin.log())


@pytest.mark.parametrize("trusted_by", ["the plant file", "the system"])
def test_influxdb_and_the_webhook_are_shown_a_certificate(site, secrets, trusted_by):
    paths = set()

    class Taker(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            paths.add(self.path.split("?")[0])
            self.send_response(204)
            self.end_headers()

    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=secrets.ca)
    context.load_cert_chain(secrets.folder / "tls.crt", secrets.folder / "tls.key")
    context.verify_mode = ssl.CERT_REQUIRED
    server = HTTPServer(("127.0.0.1", 0), Taker)
    server.socket = context.wrap_socket(server.socket, server_side=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    site.callback(server.shutdown)
    certificate, key = secrets.issue("cutwin")
    keys = f'url = "https://127.0.0.1:{server.server_port}"\n'
    keys += f'ca_file = "{secrets.ca}"\n' * (trusted_by == "the plant file")
    keys += f'certificate_file = "{certificate}"\nkey_file = "{key}"\n'
    site.write_plant(f"[influxdb]\n{keys}[webhook]\n{keys}")
    site.twin(env={"SSL_CERT_FILE": str(secrets.ca)} if trusted_by == "the system" else {}).start()
    site.outsider().send(shift())
    wait_for(lambda: paths == {"/", "/api/v2/write"}, "both")
