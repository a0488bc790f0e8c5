"""A console with its broker and host, a browser, and a simulated wearer who does as the test says."""

import json
import math
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from http.client import HTTPConnection
from urllib.parse import quote

from playwright.sync_api import sync_playwright

from cogrig.sensors.simulated import SimulatedWearer
from cogrig.wearer.settings import CueSettings
from cogrig_host.broker.access import Access
from cogrig_host.console.listen_address import open_listen_address
from cogrig_host.console.server import console
from cogrig_host.fleet import overview
from tests import rigs
from tests.mqtt import eventually

# It notes when each slide appears, and answers the 5-number test and 2-back after a fifth of a second.
PLAYER = """
window.seen = [];
new MutationObserver((changes) => {
  for (const { target } of changes) {
    if (!target.matches?.(".slides") || !/^\\d$/.test(target.textContent)) continue;
    seen.push([Date.now() / 1000, target.textContent]);
    const match = window.rule === "2-back" ? seen.at(-3)?.[1] : window.rule && "5";
    const press = () => dispatchEvent(new KeyboardEvent("keydown", { key: " " }));
    if (target.textContent === match) setTimeout(press, 200);
  }
}).observe(document, { childList: true, subtree: true });
"""
SHORT = """
title = "Short"
countdown_s = 0.3
blocks = [
    { task = "fixation", label = "low", seconds = 6 },
    { task = "n-back", label = "high", n = 2, trials = 1, slides = 4, slide_s = 0.5 },
    { task = "5-number", label = "low", trials = 1, slides = 4, slide_s = 0.5 },
    { task = "n-back", label = "high", n = 2, trials = 1, slides = 4, slide_s = 0.5 },
    { task = "5-number", label = "low", trials = 1, slides = 4, slide_s = 0.5, self_report = true },
]
"""


class ObligingWearer:
    """The simulated wearer's EEG, at rest or `working`. `loose` electrodes are flat."""

    duration = math.inf

    def __init__(self):
        self._rest, self._work = SimulatedWearer(math.inf, seed=4), rigs.working(20)
        self.streams = tuple(each for each in self._rest.streams if each.kind == "eeg")
        self.working, self.loose, self.began = False, [], None

    def read(self, start, end):
        """A node first reads as its sample clock starts, so `began` is the truth to hold markers against."""
        self.began = self.began or time.time()
        shift = 20 * (round(start, 3) // 20) * self.working
        chunk = (self._work if self.working else self._rest).read(start - shift, end - shift)[0]
        samples = chunk.samples.copy()
        samples[self.loose] = 0
        return [replace(chunk, t=chunk.t + shift, samples=samples)]


class Site:
    def __init__(self, stack, home, url, token=None):
        self.home = home
        listen_address = replace(
            stack.enter_context(closing(open_listen_address(home.folder, None, 0))), token=token
        )
        self.url, self.port = listen_address.url, listen_address.listener.getsockname()[1]
        stack.enter_context(console(home, Access(url), listen_address))

    def fetch(self, method, path, body=None, **headers):
        """The response, with its `content`."""
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            content = json.dumps(body) if isinstance(body, dict) else body
            connection.request(method, path, content, {k.replace("_", "-"): v for k, v in headers.items()})
            response = connection.getresponse()
            response.content = response.read()
            return response

    def call(self, method, route, body=None):
        response = self.fetch(method, f"/api/{route}", body)
        assert response.status == 200, response.content
        return json.loads(response.content)

    def refusal(self, method, route, body=None):
        response = self.fetch(method, f"/api/{route}", body)
        assert len(response.content.splitlines()) == 1
        return response.status, response.content.decode()


def start_rig(fleet, name, source=None, speed=1, url=None, **settings):
    """It returns once the host has the rig online."""
    config = fleet.config(name, url, cues=CueSettings(voice=False), **settings)
    earlier, node = overview.nodes(fleet.home, name)[0].run, fleet.start(config, source, speed)
    eventually(
        lambda: any(v.state == "online" and v.run != earlier for v in overview.nodes(fleet.home, name))
    )
    return node


@contextmanager
def chromium(path):
    with sync_playwright() as playwright:
        quiet = [
            f"--disable-{each}"
            for each in ("background-networking", "component-update", "gpu", "quic", "sync")
        ]
        with closing(playwright.chromium.launch(executable_path=path, args=quiet)) as browser:
            yield browser


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def hash_of(*parts):
    return "#/" + "/".join(quote(str(part), safe="") for part in parts)


def downloaded(page, act):
    with page.expect_download() as download:
        act()
    return download.value.path()
