"""One browser tab on the page, and the things that a person does there."""

import json
import re
from base64 import urlsafe_b64encode
from decimal import Decimal
from pathlib import Path
from urllib.parse import urlsplit

import pytest

# Chromium logs every reply that is not a success, and the page expects some from the API.
REFUSAL = re.compile(r"Failed to load resource: .* status of (401|404|422)")

DESKTOP, HEIGHT = 1360, 760
POLL_MS = 50
UNITS = {"%": 0.01, "ms": 0.001, "min": 60}

SETTLED = """() => document.querySelector("#answer[aria-busy=false]")
    && ![...document.querySelectorAll(".followup")].some((e) => /^Computing/.test(e.textContent))
    && !document.querySelector(".plot:not(:has(.main-svg))")"""
TILES = """(tiles) => Object.fromEntries(tiles.reverse().map((tile) => {
    const [name, ...lines] = [...tile.children].map((e) => e.textContent.replace(/\\s/g, " "));
    return [name, lines];
}))"""
CHART = """(plot) => ({
    traces: Object.fromEntries(plot.data.map((trace) => [trace.name, trace])),
    layout: plot.layout,
})"""
CELLS = """(rows) => rows.map((row) =>
    [...row.cells].map((cell) => cell.querySelector("input")?.value ?? cell.innerText))"""
MOVE = """(fragment) => location.hash.slice(1) === fragment || new Promise((arrived) => {
    addEventListener("hashchange", () => arrived(), { once: true });
    location.hash = fragment;
})"""
DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(
        new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def figure(text):
    """The number in a text such as `If Poisson: 45.8%` or `40 ms ± 2 ms`, in seconds or shares."""
    digits, unit = re.findall(r"(\d[\d,.]*(?:e-?\d+)?)\s?(%|\w*)", text.split("±")[0])[-1]
    return float(Decimal(digits.replace(",", "")) * Decimal(str(UNITS.get(unit, 1))))


def margin(text):
    return figure(text.split("±")[1])


def shown(value):
    """Equal to `value` in the three digits that the page shows."""
    return pytest.approx(value, rel=6e-3)


def link_to(stack, request):
    code = urlsafe_b64encode(json.dumps(request).encode()).decode().rstrip("=")
    return f"{stack.url}/#request={code}"


class Visitor:
    """`faults` gathers script errors, policy violations and requests to other origins."""

    def __init__(self, page):
        self.page, self.faults, self._origin = page, [], None
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("console", self._logged)
        page.on("request", self._requested)
        self.headline = page.locator("#answer h2").first

    def open(self, url, width=DESKTOP):
        self._origin = urlsplit(url)[:2]
        if "#" in url:
            # An address that differs only in its fragment would not load.
            self.page.goto("about:blank")
        self.page.set_viewport_size({"width": width, "height": HEIGHT})
        self.page.goto(url)
        return self

    def move(self, fragment, width=DESKTOP):
        """To another screen, by way of the first."""
        self.page.evaluate(MOVE, "")
        self.page.set_viewport_size({"width": width, "height": HEIGHT})
        self.page.evaluate(MOVE, fragment)
        return self

    def _logged(self, message):
        refusal = REFUSAL.match(message.text) and "/v1/" in message.location["url"]
        if message.type == "error" and not refusal:
            self.faults.append(message.text)

    def _requested(self, request):
        if request.url.startswith("http") and urlsplit(request.url)[:2] != self._origin:
            self.faults.append(f"A request to {request.url}")

    def settled(self):
        """Waits for the answer, its further requests and its charts."""
        self.page.wait_for_function(SETTLED, polling=POLL_MS)
        # On a busy machine a solve can be slow enough that the page asks before it goes on.
        if (offer := self.page.locator(".followup button", has_text="Compute")).count():
            offer.click()
            self.page.wait_for_function(SETTLED, polling=POLL_MS)
        return self

    def field(self, label):
        return self.page.get_by_label(label, exact=True).locator("visible=true")

    def fill(self, values):
        for label, value in values.items():
            self.field(label).fill(str(value))

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def pick(self, example):
        self.field("Start from an example").select_option(example)
        self.settled()

    def solve(self, button="Solve"):
        self.button(button).click()
        self.settled()

    def text(self):
        return self.page.locator("#answer").inner_text().replace("\xa0", " ")

    def fits(self, width):
        return self.page.evaluate("document.documentElement.scrollWidth") <= width

    def write(self, request):
        self.tab("JSON")
        self.field("Request").fill(request if isinstance(request, str) else json.dumps(request))

    def solve_json(self, request):
        self.write(request)
        self.solve()

    def request(self):
        """The request as the JSON view has it."""
        self.tab("JSON")
        return json.loads(self.field("Request").input_value())

    def drop(self, name, text, route="fit"):
        with self.page.expect_request(f"**/v1/{route}?*"):
            self.page.evaluate(DROP, [name, text])
        self.settled()

    def tiles(self):
        """The lines of each tile, by its label; of two with one label, the first."""
        return self.page.locator(".tile").evaluate_all(TILES)

    def number(self, label):
        return figure(self.tiles()[label][0])

    def chart(self, title):
        """What is drawn: the `traces` by name, and the `layout`."""
        return self.page.get_by_role("img", name=f"Chart: {title}", exact=True).evaluate(CHART)

    def rows(self, table):
        rows = self.page.get_by_role("group", name=table, exact=True).locator("tbody tr")
        return rows.evaluate_all(CELLS)

    def copied(self, name):
        self.button(name).click()
        self.page.get_by_text(f"{'Link' if 'link' in name else 'Command'} copied.").wait_for()
        return self.page.evaluate("navigator.clipboard.readText()")

    def downloaded(self, name):
        with self.page.expect_download() as download:
            self.button(name).click()
        return Path(download.value.path()).read_text(encoding="utf-8")
