"""The console with 200 rigs and with a run of eight hours, and the error of its markers."""

import json
import math
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from cogrig.node.config import load_config
from cogrig.recordings import open_recording
from cogrig.sensors.rig import open_rig
from cogrig.sync.runs import iso_time
from cogrig_host.fleet import overview
from cogrig_host.store.folder import HostFolder
from tests.fleet import Fleet
from tests.hardware import firmware, wire
from tests.hardware.ports import Pty
from tests.hardware.running import CYTON_SITES, write_config
from tests.host.console.stage import ObligingWearer, Site, chromium, start_rig
from tests.host.console.stored_runs import store_run, working_day
from tests.mqtt import eventually, running_mosquitto

RIGS, WATCHED_S, MATCHES, OPENINGS = 200, 20, 30, 7
DRAWN = """async (address) => {
  const began = address ? performance.now() : 0;
  if (address) location.hash = address;
  while (!document.querySelector(".plot canvas")) await new Promise(requestAnimationFrame);
  await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  return performance.now() - began;
}"""
FRAMES = """async (seconds) => {
  const gaps = [];
  for (let last = performance.now(), end = last + 1000 * seconds; last < end; ) {
    await new Promise(requestAnimationFrame);
    gaps.push(-last + (last = performance.now()));
  }
  const polls = performance.getEntriesByType("resource").filter((each) => each.name.endsWith("api/rigs"));
  return [gaps, polls.map((each) => each.duration)];
}"""
FILTER = """async () => {
  const [box, began] = [document.querySelector("[type=search]"), performance.now()];
  box.value = "rig-1";
  box.dispatchEvent(new Event("input"));
  await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  return performance.now() - began;
}"""
MATCH = """async (node) => {
  const clock = await (await import("/calibrate/clock.js")).measureClock(node);
  return [Date.now() / 1000, clock.sampleTime(performance.now()), clock.error];
}"""


def publish_for_all(client, status, stop):
    """What each of the rigs would send in a second, every second. `status` is a real node's."""
    fields = {
        "workload": {"state": "low", "reason": None},
        "quality": {"channels": dict.fromkeys(CYTON_SITES, "good")},
        "heart": {"bpm": 70},
        "skin": {"tonic_us": 4},
    }
    began, t = time.time(), 0
    while not stop.wait(began + t - time.time()):
        for i in range(RIGS):
            head = {
                "node": f"rig-{i}",
                "run": "a",
                "input": "sensors",
                "time": iso_time(time.time()),
                "uptime": t,
            }
            messages = [
                head | more | {"type": kind, "t": t, "seq": len(fields) * t + k, "score": (t + i) % 50 / 100}
                for k, (kind, more) in enumerate(fields.items())
            ]
            if t % 10 == 0:
                messages.append(status | head | {"online": True, "reason": None, "wearer": f"w{i}"})
            for message in messages:
                client._client.publish(f"cogrig/v1/rig-{i}/{message['type']}", json.dumps(message))
        t += 1


def many_rigs(mosquitto, status, page, folder):
    with ExitStack() as stack:
        serve = ("serve", "--broker", mosquitto.url, "--port", "0", "--data-dir", folder / "host")
        command = [sys.executable, "-m", "cogrig_host", *serve]
        host = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        stack.callback(host.terminate)
        url, stop = [host.stdout.readline() for _ in range(2)][1].split()[-1], threading.Event()
        publisher = threading.Thread(
            target=publish_for_all, args=(mosquitto.subscribe(topic="none"), status, stop)
        )
        publisher.start()
        stack.callback(publisher.join)
        stack.callback(stop.set)
        time.sleep(5)
        began = time.monotonic()
        page.goto(url)
        page.get_by_text(f"{RIGS} of {RIGS} rigs reading").wait_for()
        drawn = time.monotonic() - began
        gaps, polls = page.evaluate(FRAMES, WATCHED_S)
        return (
            f"{RIGS} rigs: drawn in {drawn:.2f} s; a refresh takes {np.median(polls):.0f} ms at the median; "
            f"99 % of frames within {np.percentile(gaps, 99):.0f} ms, the longest {max(gaps):.0f} ms; "
            f"a search shows in {page.evaluate(FILTER):.0f} ms"
        )


def matches(page, site, name):
    """Rows of the wall time, the sample time that the page gives for it, and the error that it states."""
    time.sleep(5)
    page.goto(f"{site.url}#/rigs/{name}/calibrate/0")
    return np.array([(time.sleep(0.3), page.evaluate(MATCH, name))[1] for _ in range(MATCHES)]).T


def row(name, errors, stated):
    errors = 1000 * np.abs(errors)
    return f"| {name} | {np.median(errors):.1f} | {errors.max():.1f} | {1000 * np.median(stated):.1f} |"


def simulated(fleet, page, site, speed, bytes_per_second=None):
    wearer, name = ObligingWearer(), f"s{speed}-{bytes_per_second}"
    url = fleet.proxy(bytes_per_second=bytes_per_second).url if bytes_per_second else None
    with closing(start_rig(fleet, name, wearer, speed, url)):
        wall, t, stated = matches(page, site, name)
    link = f", {bytes_per_second / 1000:g} kB/s" if bytes_per_second else ""
    return row(f"Simulated wearer, speed {speed}{link}", t - speed * (wall - wearer.began), stated)


class PulsingCyton(firmware.Cyton):
    """One sample in each second stands out, as a photodiode's would."""

    def packet(self, n):
        return wire.cyton(n, [10**6 * (n % 250 == 249)] * 8)


def serial_sensor(fleet, page, site):
    with Pty(device := PulsingCyton(), fleet.folder / "tty") as port:
        path = write_config(fleet.folder, {"device": "cyton", "port": port.path, "sites": CYTON_SITES})
        sensors = load_config(path).sensor
        node = start_rig(fleet, "cyton", open_rig(sensors))
        wall, t, stated = matches(page, site, "cyton")
        first_pulse = device._began + 1 + time.time() - time.monotonic()
        # The recording must reach past the last match.
        time.sleep(2)
        node.stop()
    recording = open_recording(eventually(lambda: overview.runs(fleet.home, "cyton")[0].raw))
    chunks = [each for each in recording.read(0, math.inf) if len(each.samples) == 8]
    pulses = np.concatenate([each.t + np.flatnonzero(each.samples[0] > 1000) / 250 for each in chunks])
    expected = t - (wall - first_pulse) % 1
    return row("Cyton stand-in on a serial port", np.abs(expected[:, None] - pulses).min(axis=1), stated)


def long_run(mosquitto, browser, folder):
    """Each time runs to the frame after the plots are drawn. A new tab has nothing cached."""
    with ExitStack() as stack:
        home = stack.enter_context(closing(HostFolder(folder)))
        run = store_run(home, "rig", "ann", time.time() - 9 * 3600, working_day(8 * 3600))
        site, address, times = Site(stack, home, mosquitto.url), f"#/rigs/rig/runs/{run.run}", []
        for _ in range(OPENINGS):
            with closing(browser.new_page()) as page:
                page.goto(site.url + address, wait_until="commit")
                in_new_tab = page.evaluate(DRAWN, None)
                page.goto(f"{site.url}#/alerts")
                page.locator(".alert-item").first.wait_for()
                time.sleep(4)
                times.append((page.evaluate(DRAWN, address), in_new_tab))
    by_link, in_new_tab = (
        f"{np.median(each):.2f} s at the median and {max(each):.2f} s at most"
        for each in np.array(times).T / 1000
    )
    return f"8 hours, {run.count} messages: open by a link in {by_link}, and in a new tab in {in_new_tab}"


def broker(stack, folder):
    return stack.enter_context(running_mosquitto(folder, nodelay=True))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chromium(shutil.which("chromium")) as browser:
        folder, page = Path(scratch), browser.new_page()
        with ExitStack() as stack:
            print(long_run(broker(stack, folder / "long"), browser, folder / "long/host"), flush=True)
        with ExitStack() as stack:
            fleet = Fleet(stack, broker(stack, folder / "few"), None, folder).serve()
            site = Site(stack, fleet.home, fleet.mosquitto.url)
            print("| Rig | Median error, ms | Largest | Stated bound, median |")
            print(serial_sensor(fleet, page, site), flush=True)
            for setting in ((1,), (1, 20_000)):
                print(simulated(fleet, page, site, *setting), flush=True)
            status = json.loads(fleet.home.store.nodes.status("cyton"))
        with ExitStack() as stack:
            print(many_rigs(broker(stack, folder / "many"), status, page, folder))
