"""The files in deploy/: valid by their makers' schemas, and started as local processes."""

import json
import os
import re
import shlex
import sys
import time
from pathlib import Path

import kubernetes_validate
import yaml

from harness.deployed import (
    DEPLOY,
    NATS_HOSTS,
    Network,
    Secrets,
    entrypoint,
    fetch,
    follow_steps,
    manifest,
    manifests,
)
from harness.lathes import IDLE, OverOpcUa
from harness.processes import (
    CUTWIN,
    EXAMPLE_PLANT,
    ROOT,
    Process,
    VictoriaMetrics,
    cutwin,
    free_port,
    printed,
    wait_for,
)
from harness.shifts import replayed, shift

COMPOSE = DEPLOY / "compose/compose.yaml"


def test_compose_is_valid_and_names_only_what_exists():
    printed(
        Path(sys.executable).parent / "check-jsonschema",
        "--builtin-schema",
        "compose-spec",
        COMPOSE,
    )
    compose = yaml.safe_load(COMPOSE.read_text())
    for service in compose["services"].values():
        assert set(service.get("secrets", [])) <= compose["secrets"].keys()
        assert set(service.get("depends_on", [])) <= compose["services"].keys()
        assert all(port.startswith("${LISTEN:-127.0.0.1}:") for port in service.get("ports", []))
        for source in (volume.split(":")[0] for volume in service.get("volumes", [])):
            is_made = source in compose["volumes"] or source.startswith("./local/")
            assert is_made or (COMPOSE.parent / source).exists()


def test_the_image_is_built_from_all_that_the_build_reads_and_is_not_root():
    text = (DEPLOY / "Dockerfile").read_text()
    copied = {
        name for line in re.findall(r"^COPY (\w.*) \S+$", text, re.M) for name in line.split()
    }
    assert copied == {"Cargo.toml", "Cargo.lock", "crates", "proto", "deploy/licences", "LICENSE"}
    for file in ROOT.glob("crates/*/src/**/*.rs"):
        inline_tests = r"#\[cfg\(test\)\]\n(?:pub\(crate\) )?mod tests \{"
        product = "" if "tests" in file.name else re.split(inline_tests, file.read_text())[0]
        for name in re.findall(r'include_(?:str|bytes)!\(\s*"([^"]+)"', product):
            assert (file.parent / name).resolve().is_relative_to(ROOT / "crates"), file
    version = re.search(r'rust-version = "(.*)"', (ROOT / "Cargo.toml").read_text())[1]
    assert f"FROM rust:{version}-" in text and re.search(r"^USER [1-9]", text, re.M)


def test_composes_steps_run_the_simulated_shop_and_an_opc_ua_source(cold_site, monkeypatch):
    compose, folder = yaml.safe_load(COMPOSE.read_text()), cold_site.folder
    services, home = compose["services"], folder / "deploy/compose"
    network = Network(cold_site, services, {"cutwin.example": "console"})
    network.resolve_here(monkeypatch)
    assert follow_steps("Compose", folder)[-1].startswith("compose -f deploy/compose/compose.yaml")
    secrets = network.secrets = Secrets(home / "local/secrets")
    # InfluxDB 2 is not to be had; this server answers at its route. Grafana is left out.
    history = cold_site.own(VictoriaMetrics(folder, network.addresses["influxdb"], 8086)).start()
    assert "influxdb" not in services["grafana"]["secrets"], "that is the operator's token"
    control = cold_site.own(OverOpcUa(cold_site))
    control.set(**IDLE)
    control.start()
    with (home / "local/plant/plant.toml").open("a") as plant:
        plant.write(f'[[machine]]\nid = "old"\ncell = "turning"\n{control.source}')

    def process(name):
        service = services[name]
        mounts = {
            "/run/secrets": {s: home / compose["secrets"][s]["file"] for s in service["secrets"]}
        }
        for source, inside, *_ in (volume.split(":") for volume in service.get("volumes", [])):
            files = {file.name: file for file in (home / source).glob("*")}
            mounts[inside] = files if source.startswith(".") else folder / f"volume-{source}"
        assert service.get("read_only", False) == (name != "mosquitto")
        if name == "mosquitto":
            mounts["/tmp"] = folder / "mosquitto-tmp"
            return network.process(name, [w.replace("$$", "$") for w in service["command"]], mounts)
        return network.process(name, [entrypoint(), *shlex.split(service["command"])], mounts)

    twins = {
        n: process(n).spawn() for n, s in services.items() if s["image"] == "cutwin" and n != "shop"
    }
    process("mosquitto").spawn()
    for name, twin in twins.items():
        wait_for(
            lambda twin=twin: twin.out.read_text().startswith("ready") or twin.process.poll(), name
        )
        assert twin.process.poll() is None, twin.log()
        assert Path(f"/proc/{twin.process.pid}").stat().st_uid != 0
    process("shop").spawn()

    def ask(path, name="cutwin.example", account="supervisor", body=None):
        headers = {"Authorization": secrets.bearer(account), "Host": f"{name}:7410"}
        headers |= {"X-Cutwin-Console": "1", "Content-Type": "application/json"}
        url = f"https://cutwin.example:7410/api/{path}"
        status, text = fetch(url, secrets.context(), body and json.dumps(body).encode(), **headers)
        return json.loads(text) if status == 200 else {"problems": [status]}

    wait_for(lambda: not ask("machines/lathe-1")["problems"], "the shop, in the console")
    wait_for(lambda: history.series("window_cutting_s"), "the history")
    wait_for(lambda: ask("machines/old/set-up")["sources"][0]["state"] == "live", "OPC UA")
    assert ask("plant", "elsewhere.example") == {"problems": [403]}

    size = {"program": "", "tool": "T1", "process": "turning", "name": "OD", "kind": "outer"}
    form = {"type": "sizes", "machine": "old", "sizes": [{**size, "drawing": "25 h7"}]}
    assert ask("set-up/changes", account="setter", body=form) == {}
    wait_for(lambda: ask("machines/old").get("sizes"), "the size, in another container")


def test_the_manifests_are_valid_and_fit_each_other():
    for document in manifests():
        kubernetes_validate.validate(document, "1.35", strict=True)
    pods = [m["spec"]["template"] for m in manifests() if "template" in m.get("spec", {})]
    for service in (m for m in manifests() if m["kind"] == "Service"):
        assert any(
            service["spec"]["selector"].items() <= p["metadata"]["labels"].items() for p in pods
        )
    version = cutwin("--version").stdout.split()[1]
    for (container,) in (pod["spec"]["containers"] for pod in pods):
        assert {"readinessProbe", "livenessProbe"} <= container.keys()
        assert container["resources"]["limits"].keys() == {"cpu", "memory"}
        assert container["image"] == f"cutwin:{version}" or container["name"] == "nats"
    turning, milling = (DEPLOY / f"kubernetes/cell-{cell}.yaml" for cell in ("turning", "milling"))
    assert turning.read_text().replace("turning", "milling") == milling.read_text()


def test_kubernetes_steps_run_a_plant_on_a_cluster(cold_site, monkeypatch):
    cells = {f"{cell}-0.cells.cutwin.svc": cell for cell in ("turning", "milling")}
    aliases = {"console.example": "console", "mqtt.cutwin.svc": NATS_HOSTS[1]}
    network = Network(cold_site, [*NATS_HOSTS, *cells, "console"], aliases)
    network.resolve_here(monkeypatch)
    left, secrets = follow_steps("Kubernetes", cold_site.folder), network.secrets
    assert "-n cutwin create secret generic cutwin --from-file=secrets" in left
    assert "-n cutwin create configmap plant --from-file=plant.toml" in left
    uses = printed("openssl", "x509", "-in", secrets.folder / "tls.crt", "-text")
    assert "TLS Web Server Authentication" in uses
    maps = {"plant": {"plant.toml": cold_site.folder / "plant.toml"}}
    pods = [network.pod(host, manifest("StatefulSet", cell), maps) for host, cell in cells.items()]
    pods.append(network.pod("console", manifest("Deployment", "console"), maps))
    assert not pods[0].spawn().is_up()
    network.nats()
    pods[0].wait_until_up()
    for pod in pods[1:]:
        pod.start()

    terms = {"login": ("cutwin", secrets.token("broker")), "tls": [secrets.ca]}
    machine = cold_site.outsider(8883, host="mqtt.cutwin.svc", topics=["tools/#"], **terms)
    url = "https://console.example:7410/api/machines/lathe-1"
    events = [{**event, "sequence": number} for number, event in enumerate(shift(), 1)]
    state = replayed(EXAMPLE_PLANT, events)[1]

    def shown():
        return fetch(url, secrets.context(), Authorization=secrets.bearer("operator"))[1]

    def send_until(some, is_done):
        """On a cluster that has just formed, a confirmed message may still go missing."""
        wait_for(lambda: machine.send(some) or time.sleep(1) or is_done(), "the events")

    send_until(events[:1], lambda: re.search(r'"silent_s":\d', shown()))
    send_until(events, lambda: machine.payloads("tools/turning/lathe-1/T3")[-1:] == [state])
    wait_for(lambda: "offset_correction" in shown(), "the alert, in the console")
    assert [pod.stop() for pod in pods] == [0, 0, 0]


def test_the_debian_package_runs_its_demo_and_its_units(cold_site):
    folder, env = cold_site.folder, {**os.environ, "DPKG_DEB_COMPRESSOR_TYPE": "none"}
    package = printed(DEPLOY / "debian/build", folder, CUTWIN, env=env).strip()
    assert {"libc6", "procps,"} <= set(printed("dpkg-deb", "--field", package, "Depends").split())
    root = folder / "root"
    printed("dpkg-deb", "--extract", package, root)
    licences = printed("zcat", root / "usr/share/doc/cutwin/other-licences.gz", errors="replace")
    assert "==== tokio v1" in licences and "Tokio Contributors" in licences
    demo = printed(root / "usr/bin/cutwin", "demo", "--minutes", 3, "--speed", 300, cwd=folder)
    assert re.search(r"Simulated parts: [1-9]", demo)

    units = sorted((root / "lib/systemd/system").iterdir())
    for unit in units:
        paths = r"(?=/usr/bin/cutwin|/etc/cutwin|/var/lib/cutwin)"
        unit.write_text(re.sub(paths, str(root), unit.read_text()))
    assert printed("sh", "-c", 'systemd-analyze verify "$@" 2>&1', "-", *units) == ""

    def commands(unit, key):
        text = (root / "lib/systemd/system" / unit).read_text()
        for name in re.findall(r"^StateDirectory=(.*)", text, re.M):
            (root / "var/lib" / name).mkdir(parents=True, exist_ok=True)
        lines = re.findall(rf"^{key}=(.*)", text.replace("$$", "$").replace("%%", "%"), re.M)
        return [shlex.split(line) for line in lines]

    with (root / "etc/cutwin/plant.toml").open("a") as plant:
        plant.write(f'\n[broker]\nlisten = "127.0.0.1:{free_port()}"\n')
    (start,) = commands("cutwin.service", "ExecStart")
    twin = cold_site.own(Process(folder / "service", *start)).spawn()
    wait_for(twin.out.read_text, "the start")
    for command in commands("cutwin-backup.service", "ExecStart"):
        printed(*command)
    assert len(list(root.glob("var/lib/cutwin-backups/20*/*/*.redb"))) == 2
    for command in commands("cutwin.service", "ExecReload"):
        printed(*[word.replace("$MAINPID", str(twin.process.pid)) for word in command])
    wait_for(lambda: twin.out.read_text().count("ready") == 2, "the reload")
    assert twin.stop() == 0
