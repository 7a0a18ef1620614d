import contextlib
import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from harness.clients import Outsider
from harness.history import History
from harness.processes import EXAMPLE_PLANT, PATIENCE_S, Mosquitto, Twin
from harness.shifts import ZONE

SERVICES = ("gateway", "wear", "evaluator", "dispersion", "advisor")
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
TABLET = {"width": 800, "height": 1180}


class Site(contextlib.ExitStack):
    """The example plant on a Mosquitto of its own. Whatever it starts ends with the test."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.plant = folder, folder / "plant.toml"
        self.broker = self.own(Mosquitto(folder))
        self.write_plant()

    def own(self, process):
        self.callback(process.kill)
        return process

    def write_plant(self, more=""):
        broker = f'\n[broker]\nurl = "{self.broker.url}"\n'
        self.plant.write_text(EXAMPLE_PLANT.read_text() + broker + more)

    def twin(self, *flags, env=None):
        return self.own(Twin(self.folder, self.plant, *flags, env=env))

    def services(self):
        return {name: self.twin("--only", name).start() for name in SERVICES}

    def outsider(self, port=None, **options):
        outsider = Outsider(port or self.broker.port, **options)
        self.callback(outsider.close)
        return outsider


@pytest.fixture
def cold_site(tmp_path):
    """Its broker is not started."""
    with Site(tmp_path) as site:
        yield site


@pytest.fixture
def site(cold_site):
    cold_site.broker.start()
    return cold_site


@pytest.fixture
def data():
    if "CUTWIN_DATA" not in os.environ:
        pytest.skip("needs measured data: set CUTWIN_DATA")
    return Path(os.environ["CUTWIN_DATA"])


@pytest.fixture(scope="session")
def history(tmp_path_factory):
    """Its tests are in the xdist group "dashboards", so that it is filled once."""
    with Site(tmp_path_factory.mktemp("history")) as site:
        site.broker.start()
        yield History(site)


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)


@pytest.fixture
def page(browser):
    """It must ask nothing of other hosts, and log nothing that the test does not take away."""
    page = browser.new_page(viewport=TABLET, has_touch=True, timezone_id=ZONE)
    page.log, asked = [], []
    page.on("console", lambda message: page.log.append(message.text))
    page.on("pageerror", lambda error: page.log.append(str(error)))
    page.on("request", lambda request: asked.append(request.url))
    yield page
    page.close()
    assert page.log == []
    assert [url for url in asked if not url.startswith(("http://127.0.0.1:", "file:"))] == []
