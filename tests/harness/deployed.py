"""Starts what the files in deploy/ would start, as local processes.

Each has a read-only root, a user other than root, its mounts and the others' names. Only the
address that it listens on is changed, to one of its own on loopback.
"""

import os
import random
import re
import shlex
import shutil
import socket
import ssl
import urllib.error
import urllib.request
from pathlib import Path

import yaml

from .processes import CUTWIN, PATIENCE_S, ROOT, Process, printed, wait_for

DEPLOY = ROOT / "deploy"
IS_ROOT, USER = os.geteuid() == 0, 65532
NATS_HOSTS = [f"nats-{nth}.nats.cutwin.svc" for nth in range(3)]


def manifests():
    files = sorted((DEPLOY / "kubernetes").glob("*.yaml"))
    return [document for file in files for document in yaml.safe_load_all(file.read_text())]


def manifest(kind, name):
    (found,) = [m for m in manifests() if (m["kind"], m["metadata"]["name"]) == (kind, name)]
    return found


def fetch(url, context=None, data=None, **headers):
    """The status, and the text. A server that is not there gives status 0."""
    request = urllib.request.Request(
        url, data, {k.replace("_", "-"): v for k, v in headers.items()}
    )
    try:
        with urllib.request.urlopen(request, timeout=PATIENCE_S, context=context) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as refusal:
        return refusal.code, refusal.read().decode()
    except OSError as failure:
        return 0, str(failure)


class Secrets:
    """What deploy/make-secrets makes."""

    def __init__(self, folder):
        self.folder, self.ca = folder, folder / "ca.crt"

    def make(self, *names):
        printed(DEPLOY / "make-secrets", self.folder, *names)
        return self

    def token(self, name):
        return (self.folder / name).read_text()

    def bearer(self, name):
        return f"Bearer {self.token(name)}"

    def issue(self, name):
        """A client's certificate and key."""
        key, certificate = self.folder / f"{name}.key", self.folder / f"{name}.crt"
        printed(
            *("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", f"/CN={name}"),
            *("-CA", self.ca, "-CAkey", self.folder / "authority/ca.key"),
            *("-addext", f"subjectAltName=DNS:{name}", "-addext", "basicConstraints=CA:false"),
            *("-keyout", key, "-out", certificate),
        )
        return certificate, key

    def context(self, identity=None):
        context = ssl.create_default_context(cafile=self.ca)
        if identity:
            context.load_cert_chain(*identity)
        return context


def follow_steps(heading, folder):
    """Runs that section's commands in docs/deployment.md. Gives those left to docker or kubectl."""
    section = (ROOT / "docs/deployment.md").read_text().split(f"## {heading}\n")[1]
    steps = re.search(r"```sh\n(.*?)```", section, re.S)[1]
    shutil.copytree(DEPLOY, folder / "deploy", ignore=shutil.ignore_patterns("local"))
    stand_ins = f"""kubectl() {{ echo "$*"; }}
        docker() {{ if [ "$1" = run ]; then {CUTWIN} "${{@:4}}"; else echo "$*"; fi; }}\n"""
    return printed("bash", "-euo", "pipefail", "-c", stand_ins + steps, cwd=folder).splitlines()


def contained(root, binds):
    """The start of a command that runs with `root` as its read-only root, and is not root itself.
    `binds` gives each path inside a file or folder outside, and whether it may be written."""
    for name in ("bin", "lib", "lib64", "sbin"):
        (root / name).symlink_to(f"usr/{name}")
    (root / "dev/shm").mkdir(parents=True)
    (root / "tmp").mkdir()
    script = [["mount", "--bind", root, root], ["mount", "-t", "tmpfs", "shm", root / "dev/shm"]]
    for inside, (outside, is_writable) in binds.items():
        point = root / inside.lstrip("/")
        point.parent.mkdir(parents=True, exist_ok=True)
        point.mkdir(exist_ok=True) if outside.is_dir() else point.touch()
        script.append(["mount", "--rbind", outside, point])
        script += [] if is_writable else [["mount", "-o", "remount,ro,bind", point]]
    script.append(["mount", "-o", "remount,ro,bind", root])
    how = ("--setuid", "--setgid") if IS_ROOT else ("--map-user", "--map-group")
    script.append(["exec", "unshare", f"--root={root}", *(f"{flag}={USER}" for flag in how)])
    text = " && ".join(shlex.join(map(str, line)) for line in script)
    return ["unshare", "-m" if IS_ROOT else "-rm", "sh", "-c", f'{text} "$@"', "-"]


class Network:
    def __init__(self, site, hosts, aliases=()):
        """`aliases` has more names, each with the host that it leads to."""
        subnet = f"127.{random.SystemRandom().randrange(1, 255)}.{os.getpid() % 250}"
        self.site, self.secrets = site, Secrets(site.folder / "secrets")
        self.addresses = {host: f"{subnet}.{nth}" for nth, host in enumerate(hosts, 1)}
        self.addresses |= {alias: self.addresses[host] for alias, host in dict(aliases).items()}
        self.hosts = site.folder / "hosts"
        self.hosts.write_text("".join(f"{at} {name}\n" for name, at in self.addresses.items()))

    def resolve_here(self, monkeypatch):
        usual = socket.getaddrinfo
        monkeypatch.setattr(
            socket,
            "getaddrinfo",
            lambda name, *a, **k: usual(self.addresses.get(name, name), *a, **k),
        )

    def process(self, host, command, mounts, env=None):
        """`mounts` gives each path a volume to write to, or the names and texts of its files."""
        home = self.site.folder / host
        system = ("/usr", "/etc/nsswitch.conf", "/etc/passwd", "/etc/group", "/etc/ld.so.cache")
        binds = {path: (Path(path), False) for path in system}
        binds |= {path: (Path(path), True) for path in ("/dev/null", "/dev/urandom")}
        binds |= {"/etc/hosts": (self.hosts, False), "/cutwin": (Path(CUTWIN), False)}
        for inside, what in mounts.items():
            is_volume = isinstance(what, Path)
            outside = what if is_volume else home / inside.strip("/")
            outside.mkdir(parents=True, exist_ok=True)
            if is_volume and IS_ROOT:
                os.chown(outside, USER, USER)
            for name, file in ({} if is_volume else what).items():
                text = file.read_text() if isinstance(file, Path) else file
                (outside / name).write_text(text.replace("0.0.0.0", self.addresses[host]))
                if isinstance(file, Path):
                    shutil.copymode(file, outside / name)
            binds[inside] = (outside, is_volume)
        (home / "root").mkdir(parents=True)
        words = ["/cutwin" if word == entrypoint() else word for word in command]
        start = contained(home / "root", binds)
        return self.site.own(Process(home / "log", *start, *words, env=env))

    def pod(self, host, workload, config_maps):
        """It is up once all of its probes pass."""
        pod = workload["spec"]["template"]["spec"]
        (container,) = pod["containers"]
        assert pod["securityContext"]["runAsUser"] == USER
        assert container["securityContext"]["readOnlyRootFilesystem"]
        claims = workload["spec"].get("volumeClaimTemplates", [])
        volumes = {c["metadata"]["name"]: self.site.folder / f"volume-{host}" for c in claims}
        secrets = {file.name: file for file in self.secrets.folder.iterdir() if file.is_file()}
        for volume in pod["volumes"]:
            is_secret = volume.get("secret") == {"secretName": "cutwin"}
            volumes[volume["name"]] = (
                secrets if is_secret else config_maps[volume["configMap"]["name"]]
            )
        env = {}
        for variable in container.get("env", []):
            key = variable["valueFrom"].get("secretKeyRef", {}).get("key")
            env[variable["name"]] = self.secrets.token(key) if key else host.split(".")[0]
        mounts = {mount["mountPath"]: volumes[mount["name"]] for mount in container["volumeMounts"]}
        command = container.get("command", [entrypoint()]) + container.get("args", [])
        probes = [value for key, value in container.items() if key.endswith("Probe")]
        process = self.process(host, command, mounts, env)
        process.is_up = lambda: all(self.passes(host, probe) for probe in probes)
        return process

    def passes(self, host, probe):
        # As Kubernetes does, it asks by address and checks no name.
        context = self.secrets.context()
        context.check_hostname = False
        if "tcpSocket" in probe:
            url = f"https://{self.addresses[host]}:{probe['tcpSocket']['port']}/"
            return fetch(url, context)[0] != 0
        get = probe["httpGet"]
        url = f"{get.get('scheme', 'http').lower()}://{self.addresses[host]}:{get['port']}{get['path']}"
        return fetch(url, context)[0] == 200

    def nats(self):
        """The three nodes of deploy/kubernetes, once they have formed a cluster."""
        config = manifest("ConfigMap", "nats")["data"]["nats.conf"]
        # Within its pod, each node has a loopback of its own.
        maps = {"nats": {"nats.conf": config.replace("127.0.0.1", "0.0.0.0")}}
        nodes = [
            self.pod(host, manifest("StatefulSet", "nats"), maps).spawn() for host in NATS_HOSTS
        ]
        wait_for(lambda: all(node.is_up() for node in nodes), "the cluster")
        return nodes


def entrypoint():
    return re.search(r'^ENTRYPOINT \["(.*)"\]', (DEPLOY / "Dockerfile").read_text(), re.M)[1]
