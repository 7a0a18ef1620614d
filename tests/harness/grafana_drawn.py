"""Serves the page in tests/grafana, and opens dashboards with it."""

import json
import os
import re
from http.server import SimpleHTTPRequestHandler

from .deployed import fetch
from .grafana import DASHBOARDS
from .mtconnect import Listener
from .processes import NODE_MODULES, ROOT, printed, wait_for

PAGE = """<!doctype html><meta charset="utf-8"><link rel="stylesheet" href="/main.css">
<script>window.__grafana_public_path__ = "/"</script>
<div id="root"></div><script type="module" src="/main.js"></script>"""


def build(folder):
    flags = ["--bundle", "--minify", "--format=esm", "--log-level=error", "--loader:.ttf=empty"]
    flags += ['--define:process.env.NODE_ENV="production"', "--define:global=window"]
    command = (NODE_MODULES / ".bin/esbuild", ROOT / "tests/grafana/main.js", f"--outdir={folder}")
    printed(*command, *flags, env={**os.environ, "NODE_PATH": str(NODE_MODULES)})
    (folder / "build").symlink_to(NODE_MODULES / "@grafana/ui/dist/public")
    for name in ("d", "dashboards"):
        (folder / name).mkdir()
    for dashboard in DASHBOARDS.values():
        (folder / "dashboards" / dashboard["uid"]).write_text(json.dumps(dashboard))
        (folder / "d" / dashboard["uid"]).write_text(PAGE)


class DrawnGrafana(Listener):
    def __init__(self, page, influxdb_url, folder):
        super().__init__()
        self.page, self.errors = page, []
        page.on("pageerror", lambda error: self.errors.append(error.stack))
        build(folder)

        class Handler(SimpleHTTPRequestHandler):
            extensions_map = {"": "text/html"}

            def do_GET(self):
                if not self.path.startswith("/query?"):
                    return super().do_GET()
                status, text = fetch(influxdb_url + self.path)
                self.send_response(status)
                self.end_headers()
                self.wfile.write(text.encode())

            def log_message(self, *_):
                pass

        self.listen(lambda *request: Handler(*request, directory=folder))

    def open(self, name, query=""):
        self.page.goto(f"http://127.0.0.1:{self.port}/d/cutwin-{name}?{query}")
        return self.drawn()

    def drawn(self):
        """The columns that each panel has been given, by its title."""

        def answers():
            assert self.errors == []
            return self.page.evaluate("window.drawn?.()")

        return wait_for(answers, "every panel's answer")

    def follow(self, link, name):
        link.click()
        self.page.wait_for_url(re.compile(f"/d/cutwin-{name}"))
        return self.drawn()

    def choose(self, label, value):
        self.page.get_by_label(label, exact=True).first.click()
        self.page.get_by_role("option", name=value).click()
        self.page.get_by_role("heading").first.click()
