from contextlib import ExitStack, closing

import pytest
from playwright.sync_api import expect

from cogrig_host.broker.access import Access, remember_access
from cogrig_host.fleet import overview
from cogrig_host.store.folder import HostFolder
from tests.fleet import Fleet
from tests.host.console import stage
from tests.mqtt import running_mosquitto

expect.set_options(timeout=60_000)


@pytest.fixture(scope="package")
def fleet(program, tmp_path_factory):
    """One for all these tests, so each gives its rigs names of their own."""
    folder = tmp_path_factory.mktemp("console")
    with ExitStack() as stack:
        mosquitto = stack.enter_context(running_mosquitto(folder, program("mosquitto"), nodelay=True))
        yield Fleet(stack, mosquitto, None, folder).serve()


@pytest.fixture(scope="package")
def site(fleet):
    with ExitStack() as stack:
        yield stage.Site(stack, fleet.home, fleet.mosquitto.url)


@pytest.fixture
def quiet_site(fleet, tmp_path, monkeypatch):
    """A console of its own, with no collector: the test fills its store, and a status stays fresh."""
    monkeypatch.setattr(overview, "STALE_S", 600)
    with ExitStack() as stack:
        home = stack.enter_context(closing(HostFolder(tmp_path / "quiet")))
        remember_access(home, Access(fleet.mosquitto.url))
        yield stage.Site(stack, home, fleet.mosquitto.url)


@pytest.fixture
def rig(fleet):
    with ExitStack() as stack:
        yield lambda *given, **more: stack.enter_context(closing(stage.start_rig(fleet, *given, **more)))


@pytest.fixture(scope="package")
def browser(program):
    with stage.chromium(program("chromium")) as started:
        yield started


@pytest.fixture
def page(browser):
    """A test fails if a script throws, or if the page asks for anything but the console."""
    with closing(browser.new_context(locale="en-GB", timezone_id="UTC")) as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(60_000)
        page.on("pageerror", faults.append)
        page.on("request", lambda request: "//127.0.0.1:" in request.url or faults.append(request.url))
        yield page
        assert not faults
