"""The manual's commands do what it says, and its links lead somewhere."""

import os
import re
import subprocess
from pathlib import Path

from playwright.sync_api import expect

from harness.pages import button
from harness.processes import CUTWIN, ROOT, Process, free_port, printed, wait_for

PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings}


def test_every_link_leads_somewhere_and_to_every_page_leads_one():
    broken, reached = [], {PAGES[0]}
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = (page.parent / path).resolve() if path else page
            reached |= {target} - {page}
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == [] and set(PAGES) <= reached


def test_the_tutorial_ends_in_the_instruction_that_it_shows(cold_site, page):
    text, folder = (ROOT / "docs/tutorial.md").read_text(), cold_site.folder
    (describe, start, gauge, ask), (checked, told) = (
        re.findall(rf"```{kind}\n(.*?)```", text, re.S) for kind in ("sh", "text")
    )
    env = {**os.environ, "PATH": f"{Path(CUTWIN).parent}:{os.environ['PATH']}"}
    assert checked in printed("bash", "-ec", describe, cwd=folder, env=env)

    # Other tests may have the usual ports.
    ports = {table: free_port() for table in ("broker", "grpc", "console")}
    with (folder / "plant.toml").open("a") as plant:
        plant.writelines(f'[{name}]\nlisten = "127.0.0.1:{at}"\n' for name, at in ports.items())
    command = f"cd {folder} && exec {start.strip().removesuffix('&')}"
    twin = cold_site.own(Process(folder / "twin", "bash", "-c", command, env=env)).spawn()
    wait_for(lambda: twin.out.read_text().startswith("ready"))
    printed("bash", "-ec", gauge, cwd=folder)

    def says_it():
        done = subprocess.run(
            ["bash", "-c", ask], cwd=folder, env=env, capture_output=True, text=True
        )
        return all(line in done.stdout for line in told.splitlines())

    wait_for(says_it, "the instruction")
    assert told.splitlines()[-1] in PAGES[0].read_text()
    page.goto(f"http://127.0.0.1:{ports['console']}")
    page.get_by_role("link", name="lathe-1").tap()
    button(page, "I entered −").tap()
    expect(page.locator(".lead")).not_to_contain_text("wear offset")
    page.goto("about:blank")
