"""docs/reference/formats.md, from the docstrings of the modules that implement the formats."""

from collections.abc import Iterator
from importlib import import_module

from scripts.reference.docstrings import docstring
from scripts.reference.markdown import link

_MODULES = {
    "Recordings that cogrig reads": "cogrig.recordings.formats",
    "Tables of text": "cogrig.recordings.text",
    "Raw captures": "cogrig.recordings.captures",
    "Raw signal (.cograw)": "cogrig.recordings.formats.cograw",
    "Exported runs": "cogrig_host.export",
    "Manifests": "cogrig_host.training.manifest",
    "Calibrations (.cogcal)": "cogrig.calibration.bundle",
    "The download of a guided calibration": "cogrig_host.calibrating.archive",
    "The rig's data folder": "cogrig.node.data_folder",
    "The host's data folder": "cogrig_host.store.folder",
    "Backups": "cogrig_host.store.backup",
    "The firmware export": "cogrig_firmware.export",
    "The result of verify": "cogrig_firmware.verify",
    "The pod's packets": "cogrig.sensors.devices.pod",
}


def page() -> Iterator[str]:
    yield "# Formats\n\nThis page describes the files and packets that cogrig reads and writes."
    yield "\n".join(f"- {link(heading)}" for heading in _MODULES)
    for heading, module in _MODULES.items():
        text = docstring(import_module(module))
        for title, name in _MODULES.items():
            text = text.replace(f"`{name}`", link(title))
        yield from (f"## {heading}", text)
