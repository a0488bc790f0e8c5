"""Runs in Home Assistant's own Python: its real core and MQTT integration, without its web server.

The arguments are its folder and the MQTT settings in JSON. It prints a line of JSON at each change, with the
entities, the devices, what it has logged, and what its schemas say of each discovery message that it got.
"""

import asyncio
import json
import logging
import sys
from pathlib import Path

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.components import mqtt
from homeassistant.components.mqtt import binary_sensor, schemas, sensor
from homeassistant.helpers import device_registry
from homeassistant.setup import async_setup_component

SCHEMAS = {"sensor": sensor.DISCOVERY_SCHEMA, "binary_sensor": binary_sensor.DISCOVERY_SCHEMA}


def faults(payload):
    """The device's schema passes invalid components, and theirs drop unknown keys. So all is compared."""
    shared = {key: value for key, value in payload.items() if key != "components"}
    found = list(payload.keys() - schemas.DEVICE_DISCOVERY_SCHEMA(payload).keys())
    for component in payload["components"].values():
        given = shared | {key: value for key, value in component.items() if key != "platform"}
        found += given.keys() - SCHEMAS[component["platform"]](given).keys() - {"origin"}
    return found


class Complaints(logging.Handler):
    def __init__(self):
        super().__init__(logging.WARNING)
        self.lines = []

    def emit(self, record):
        if record.name.startswith(("homeassistant.components", "homeassistant.helpers.template")):
            self.lines.append(self.format(record))


async def start(folder, settings):
    (Path(folder) / "configuration.yaml").write_text("")
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update(("http", "file_upload", "websocket_api"))
    await async_setup_component(hass, "mqtt", {})
    if not hass.config_entries.async_entries("mqtt"):
        entry = config_entries.ConfigEntry(
            domain="mqtt",
            title="MQTT",
            source="user",
            version=1,
            minor_version=1,
            data=settings,
            options={},
            unique_id=None,
            discovery_keys={},
            subentries_data=(),
        )
        await hass.config_entries.async_add(entry)
    await hass.async_start()
    return hass


async def main(folder, settings):
    logging.getLogger().addHandler(complaints := Complaints())
    hass, checked, shown = await start(folder, settings), {}, None

    @core.callback
    def check(message):
        if message.payload:
            checked[message.topic] = faults(json.loads(message.payload))

    await mqtt.async_subscribe(hass, "+/device/+/+/config", check)
    ended = hass.loop.run_in_executor(None, sys.stdin.read)
    while not ended.done():
        now = {
            "states": {each.entity_id: each.state for each in hass.states.async_all()},
            "attributes": {each.entity_id: dict(each.attributes) for each in hass.states.async_all()},
            "devices": sorted(each.name for each in device_registry.async_get(hass).devices.values()),
            "faults": checked,
            "complaints": complaints.lines,
        }
        if (line := json.dumps(now)) != shown:
            print(shown := line, flush=True)
        await asyncio.sleep(0.02)
    await hass.async_stop()


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], json.loads(sys.argv[2])))
