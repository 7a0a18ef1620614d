"""Somebody at the console, with a finger, a mouse or only a keyboard."""

import os
from pathlib import Path

from playwright.sync_api import expect

from .processes import NODE_MODULES

# The console ignores a tap on a button that has only just appeared.
READING_MS = 800
SCREENS = {"phone": (390, 844), "desktop": (1280, 900), "keyboard": (1280, 900)}


def button(page, name):
    found = page.get_by_role("button", name=name)
    expect(found).to_be_visible()
    page.wait_for_timeout(READING_MS)
    return found


def audit(page, widths=()):
    """It is accessible, and needs no scrolling to the side."""
    page.evaluate((NODE_MODULES / "axe-core/axe.min.js").read_text())
    found = page.evaluate("axe.run({ preload: false })")["violations"]
    assert not found, [(one["id"], one["nodes"][0]["html"]) for one in found]
    for width in (*widths, page.viewport_size["width"]):
        page.set_viewport_size({**page.viewport_size, "width": width})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


class User:
    def __init__(self, page, way):
        self.page, self.way = page, way
        width, height = SCREENS[way]
        page.set_viewport_size({"width": width, "height": height})

    def within(self):
        dialog = self.page.get_by_role("dialog")
        return dialog if dialog.is_visible() else self.page

    def reach(self, control):
        expect(control).to_be_visible()
        for _ in range(200):
            if control.evaluate("one => one === document.activeElement"):
                return
            self.page.keyboard.press("Tab")
        raise AssertionError(f"{control} cannot be reached")

    def press(self, name, role="button"):
        control = self.within().get_by_role(role, name=name, exact=True).first
        if self.way == "keyboard":
            self.reach(control)
            return self.page.keyboard.press("Enter")
        expect(control).to_be_visible()
        self.page.wait_for_timeout(READING_MS * (role == "button"))
        return control.tap() if self.way == "phone" else control.click()

    def submit(self, name):
        """The dialog may show the same words as the page behind it, so its closing is awaited."""
        self.press(name)
        expect(self.page.get_by_role("dialog")).to_be_hidden()

    def field(self, label, nth=0):
        return self.within().get_by_label(label, exact=True).nth(nth)

    def type(self, label, text):
        if self.way != "keyboard":
            return self.field(label).fill(text)
        self.reach(self.field(label))
        self.page.keyboard.press("Control+a")
        return self.page.keyboard.type(text)

    def choose(self, label, text, nth=0):
        if self.way != "keyboard":
            return self.field(label, nth).select_option(label=text)
        self.reach(self.field(label, nth))
        return self.page.keyboard.type(text)

    def check(self, label):
        if self.way != "keyboard":
            return self.field(label).check()
        self.reach(self.within().locator("fieldset", has_text=label).locator("input:checked"))
        while not self.field(label).is_checked():
            self.page.keyboard.press("ArrowDown")

    def is_told(self, label, text, status=422):
        """Beside that field, which keeps what was typed and has the focus."""
        field = self.field(label)
        expect(field.locator("xpath=..").get_by_role("alert")).to_contain_text(text)
        expect(field).to_be_focused()
        assert not status or str(status) in self.page.log.pop()

    def sees(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()

    def looks(self, name):
        """With CUTWIN_PICTURES set, the screen is saved in that folder."""
        if self.way == "keyboard":
            return
        audit(self.page)
        if folder := os.environ.get("CUTWIN_PICTURES"):
            is_whole = self.within() is self.page
            self.page.screenshot(path=Path(folder, f"{name}-{self.way}.png"), full_page=is_whole)
