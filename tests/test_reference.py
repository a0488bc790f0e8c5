"""The generated pages of docs/reference/."""

import ast
import re
from typing import get_args

import msgspec
import pytest
from sqlalchemy import column, select

from cogrig.core.current_state import ALERT_KINDS, UNKNOWN_REASONS
from cogrig.core.events import Pruned
from cogrig.dsp.quality import Fault
from cogrig.sensors.devices import DEVICES
from cogrig.sensors.links.link import Reason
from cogrig_host.console.monitoring import GAUGES, PROBLEMS
from cogrig_host.store.views import VIEWS
from scripts.reference import config, messages, monitoring, vocabulary
from scripts.reference.__main__ import FOLDER, pages
from tests.shared_data import ROOT


class Undescribed(msgspec.Struct):
    """It has a key without a docstring."""

    gain: int = 1


def test_the_pages_are_what_the_code_gives():
    """The generator refuses anything that has no description, so this also shows that all have one."""
    assert {path: path.read_text(encoding="utf-8") for path in FOLDER.iterdir()} == pages(), (
        "run python -m scripts.reference"
    )


@pytest.mark.parametrize(
    ("page", "table", "key", "value"),
    [
        (config, DEVICES, "new", Undescribed),
        (config, DEVICES, "new", msgspec.defstruct("WithoutDocstring", [])),
        (messages, vocabulary.WORDS[Pruned.__name__], "reason", {"quota": "It lacks disk_full."}),
        (messages, vocabulary.READING_REASONS, "tired", ""),
        (monitoring, GAUGES, "new", ""),
        (monitoring, VIEWS, "messages", select(column("new"))),
    ],
)
def test_something_new_without_a_description_is_refused(monkeypatch, page, table, key, value):
    monkeypatch.setitem(table, key, value)
    with pytest.raises(LookupError):
        list(page.page())


def test_the_vocabulary_has_the_words_that_the_node_defines():
    assert tuple(vocabulary.ALERTS) == ALERT_KINDS
    assert list(vocabulary.CONDITIONS) == [each.label for each in Fault]
    assert tuple(vocabulary.SENSOR_FAULTS) == get_args(Reason)
    assert all(reason in vocabulary.ALERTS[kind].cleared for kind, reason in UNKNOWN_REASONS.items())


@pytest.mark.parametrize(
    ("name", "path"), [("sensors", "sensors/supervisor.py"), ("cues", "wearer/interface.py")]
)
def test_the_plain_objects_of_the_status_have_the_described_keys(name, path):
    tree = ast.parse((ROOT / "edge/cogrig" / path).read_text())
    (status,) = (
        each for each in ast.walk(tree) if isinstance(each, ast.FunctionDef) and each.name == "status"
    )
    assert {key.value for key in status.body[-1].value.keys} == set(vocabulary.STATUS_KEYS[name])


def test_every_health_code_in_the_hosts_source_is_described():
    source = "".join(path.read_text() for path in (ROOT / "host/cogrig_host/fleet").glob("*.py"))
    lines = "\n".join(re.findall(r'Problem\(\s*"\w+"|code = .*', source))
    assert set(re.findall(r'"(\w+)"', lines)) == set(PROBLEMS)


def test_links_within_a_page_lead_to_one_heading():
    for path in FOLDER.iterdir():
        text = path.read_text(encoding="utf-8")
        anchors = [
            re.sub(r"[^\w-]", "", each.lower().replace(" ", "-"))
            for each in re.findall(r"(?m)^#+ (.*)", text)
        ]
        assert [each for each in re.findall(r"]\(#(.*?)\)", text) if anchors.count(each) != 1] == []
