import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cogrig.config import load_config
from cogrig.errors import CogrigError
from tests.shared_data import ROOT

TEXT = 'node = "zoë"\nmains = 60\nbaseline = "rest.edf"\n\n[overload]\nraise_after_s = 3\n'


@pytest.fixture
def load(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "rig.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "rig.toml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_config_loads_however_it_was_saved(load, tmp_path, encoding, newline):
    config = load(TEXT.replace("\n", newline), encoding)
    assert (config.node, config.mains, config.overload.raise_after_s) == ("zoë", 60, 3)
    assert config.baseline == (tmp_path / "rest.edf",)


def test_the_documented_example_loads(load):
    example = re.search(r"```toml\n(.*?)```", (ROOT / "docs/config.md").read_text(), re.DOTALL)[1]
    assert load(example).sensor[0].device == "simulated"


def test_options_override_the_config_only_where_given(load):
    config = load(TEXT).overridden(node="b", mains=None, baseline=(), data_dir=Path("d"))
    assert (config.node, config.mains, len(config.baseline), config.data_dir) == ("b", 60, 1, Path("d"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('brocker = "x"', "no key 'brocker'. Did you mean 'broker'"),
        ("[overload]\nraise_abov = 1", r"in \[overload\]. Did you mean 'raise_above'"),
        ('[overload]\nnode = "a"', "Move it above"),
        ("mains = 55", "mains .* Use 50 or 60"),
        ('[[sensor]]\ndevice = "muse"', 'sensor.device .* Use "simulated"'),
        ("[overload]\nclear_below = 0.9", "clear_below must be less"),
        ("[overload]\nraise_after_s = nan", "must be 0 or more"),
        ("data_dir = 3", "data_dir .*a path in quotes"),
        ("node = rig", "not valid TOML.*line 1"),
        ('version = "1"', "version is wrong .Expected `int`"),
        ("version = 2", "format 2.*Upgrade"),
        pytest.param("#" * 2**21, "limit of 1 MiB", id="too large"),
    ],
)
def test_a_mistake_is_named(load, text, message):
    with pytest.raises(CogrigError, match=message):
        load(text)


@given(st.integers(0, len(TEXT)), st.integers(0, 9), st.text(max_size=6))
def test_an_edited_config_loads_or_names_its_file(load, at, cut, insert):
    try:
        outcome = load(TEXT[:at] + insert + TEXT[at + cut :]).mains in (None, 50, 60)
    except CogrigError as error:
        outcome = "rig.toml" in str(error)
    assert outcome
