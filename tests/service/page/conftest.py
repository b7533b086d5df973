import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.page.visitor import DESKTOP, Visitor
from tests.stacks import tool

PATIENCE_MS = 90_000
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
    "--disable-gpu",
]


@pytest.fixture(scope="package")
def tab():
    """One tab for all tests, because a new one takes seconds to compile the chart library.

    It ends with the package, because Playwright keeps an event loop running in this thread.
    """
    program = tool("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=FLAGS)
        page = chromium.new_page(permissions=["clipboard-read", "clipboard-write"])
        page.set_default_timeout(PATIENCE_MS)
        yield Visitor(page)
        chromium.close()


@pytest.fixture
def visit(tab):
    """Loads an address afresh. The test fails if the page misbehaves."""
    tab.faults.clear()
    yield tab.open
    tab.page.unroute_all(behavior="ignoreErrors")
    assert tab.faults == []


@pytest.fixture
def writer(tab, follow, stack):
    """The editor, with whatever it last held, for a test that writes a request of its own."""
    if tab.page.url != f"{stack.url}/#editor" or tab.page.viewport_size["width"] != DESKTOP:
        follow("editor")
    return tab


@pytest.fixture
def user(writer):
    """The editor, showing its opening example."""
    writer.pick("bursty_queue")
    writer.tab("Fields")
    return writer


@pytest.fixture
def follow(tab, visit, stack):
    """Follows a link, without loading the page again if the tab has it."""

    def to(fragment, **size):
        if not tab.page.url.startswith(f"{stack.url}/"):
            visit(stack.url)
        return tab.move(fragment, **size).settled()

    return to


@pytest.fixture
def planner(visit, stack):
    """Opens the empty page, and chooses a question there."""

    def choose(question, **size):
        user = visit(stack.url, **size)
        user.page.get_by_role("link", name=question).click()
        return user.settled()

    return choose
