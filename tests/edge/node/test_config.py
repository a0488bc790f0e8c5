import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cogrig.core.errors import CogrigError
from cogrig.node.config import load_config
from tests.shared_data import ROOT

TEXT = 'node = "zoë"\nmains = 60\nbaseline = "rest.edf"\n\n[overload]\nraise_after_s = 3\n'
SENSOR = "[[sensor]]\ndevice = "
GPS, CYTON = f'{SENSOR}"nmea"\nport = "g"\n', f'{SENSOR}"cyton"\nport = "c"\n'
RIG = f'{TEXT}{GPS}{CYTON}sites = ["fp1", "", "T3", "ecg"]\ngain = 12\n'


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
    example = re.search(r"```toml\n(.*?)```", (ROOT / "docs/reference/config.md").read_text(), re.DOTALL)[1]
    assert load(example).sensor[0].device == "simulated"


def test_sensors_load_in_any_letter_case(load):
    for text in (RIG, re.sub(r"(?m)^\w+ |cyton|sensor", lambda word: word[0].upper(), RIG)):
        streams = [(s.kind, s.rate, s.channels) for s in load(text).sensor[1].streams]
        assert streams == [
            ("eeg", 250, ("Fp1", "T7")),
            ("ecg", 250, ("ECG",)),
            ("acceleration", 25, ("Acc X", "Acc Y", "Acc Z")),
        ]


def test_the_example_rigs_and_the_documented_sensors_load(load):
    examples = [path.read_text() for path in sorted(ROOT.glob("examples/*.toml"))]
    assert len(examples) == 5
    for text in examples + re.findall(
        r"```toml\n(.*?)```", (ROOT / "docs/sensors.md").read_text(), re.DOTALL
    ):
        assert any(s.kind == "eeg" for sensor in load(text).sensor for s in sensor.streams)


def test_home_assistant_is_a_switch_or_a_table(load, caplog, tmp_path):
    on = ("home_assistant = true", "[home_assistant]", '[Home_Assistant]\nPrefix = "ha"')
    off = ("", "home_assistant = false", "[home_assistant]\nenabled = false")
    assert [load(text).home_assistant.enabled for text in (*on, *off)] == [True] * 3 + [False] * 3
    (tmp_path / "rig.toml").chmod(0o644)
    load('[home_assistant]\nbroker = "mqtt://rig:hunter2@127.0.0.1"')
    assert "chmod 600" in caplog.text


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
        (f'{SENSOR}"mues"', r"no device 'mues' in \[\[sensor\]\] 1. Did you mean 'muse'"),
        ('[[sensor]]\nport = "p"', "needs a line such as device"),
        ("sensor = 3", "must be a table"),
        (f'{SENSOR}"muse"', "address is needed. `cogrig scan`"),
        (f'{SENSOR}"muse"\nadress = "a"', "no key 'adress' .*muse.*Did you mean 'address'"),
        (f'{SENSOR}"muse"\naddress = "a"\nadapter = "usb"', "adapter is 'usb'.*hci1"),
        (f'{SENSOR}"nmea"', "either port, or address"),
        (f'{GPS}rfcomm = "20:16:04:12:01:23"', "either port, or address"),
        (f'{SENSOR}"nmea"\nrfcomm = "BITalino"', "rfcomm is 'BITalino'. Use an address"),
        (f"{GPS}rfcomm_channel = 31", "Use 1 to 30"),
        (f'{GPS}pin = "12 34"', "pin needs up to 16"),
        (
            f'{SENSOR}"nmea"\nrfcomm = "20:16:04:12:01:2a"\n{SENSOR}"bno08x"\nrfcomm = "20:16:04:12:01:2A"',
            "two sensors are at",
        ),
        ('[cues]\naudio_device = "file:outbox.sqlite"', 'audio_device is .* Use "usb"'),
        ('[cues]\naudio_device = "-w"', "audio_device is"),
        ('[power]\nhat = "pisugar"', "hat is 'pisugar'. Use one of: pisugar3"),
        ("[power]\nshutdown_percent = 90", "shutdown_percent in .power. is wrong"),
        (f"{GPS}baud = 96", "baud is 96.*9600"),
        (f'{GPS}baud = "fast"', "baud in .*nmea.* is wrong .Expected `int`"),
        (CYTON, "sites is needed"),
        (f'{CYTON}sites = ["Fp1", "01"]', "sites has '01'.*Did you mean 'O1'"),
        (f'{CYTON}sites = ["Fpp1"]', "sites has 'Fpp1'.*Did you mean 'Fp1'"),
        (f'{CYTON}sites = ["EDA"]', "'EDA', which this device cannot record"),
        (f'{CYTON}sites = ["T3", "T7"]', "T7 twice"),
        (f"{CYTON}sites = {[f'EEG {i}' for i in range(9)]}", "cyton_daisy"),
        (f'{CYTON}sites = "Cz"\ngain = 10', "gain is 10. Use one of 1, 2"),
        (f'{SENSOR}"bitalino"\nport = "p"\nsites = "EDA"\nrate = 500', "Use 100 or 1000"),
        (f'{SENSOR}"actiview"\nrate = 2048\nsites = "Cz"', "channels is needed"),
        (f'{SENSOR}"actiview"\nrate = 2048\nchannels = 8\nsites = "Cz"', "reference needs"),
        (GPS * 2, "two sensors are called 'nmea'"),
        (f'{GPS}name = "b"\n{GPS}', "two sensors are at 'g'"),
        (f'{CYTON}sites = "Fp1"\n{SENSOR}"thinkgear"\nport = "t"', "two sensors have the site 'Fp1'"),
        (f'{GPS}{SENSOR}"simulated"', "stands for a whole rig"),
        ("mains = 50\nMains = 60", "a key twice"),
        ('[overload]\nsensitivity = "keen"', "sensitivity is 'keen'. Use one of: low, normal, high"),
        ('sensitivity = "low"', r"Put it below a line \[overload\]"),
        ("[overload]\nclear_below = 0.9", "clear_below must be less"),
        ("[overload]\nraise_after_s = nan", "must be 0 or more"),
        ("[budgets.gauge]\npriority = 2", r"no estimator 'gauge' in \[budgets\]. Did you mean 'gauges'"),
        ("[budgets]\ngauges = 200", r"\[budgets.gauges\] must be a table"),
        ("[budgets.gauges]\nbudget = 200", "Did you mean 'budget_ms'"),
        ("[budgets.gauges]\nbudget_ms = 0", "budget_ms in .* is wrong .*> 0"),
        ("[budgets.gauges]\nbudget_ms = nan", "budget_ms in .* is wrong"),
        ("[budgets.workload]\npriority = 3", "workload always keeps its pace"),
        ('home_assistant = "yes"', "must be true, false or a table"),
        ('[home_assistant]\nprefx = "a"', "Did you mean 'prefix'"),
        ('[home_assistant]\nprefix = "home/#"', "prefix is 'home/#'. Use ASCII letters"),
        ('[home_assistant]\nprefix = "cogrig/v1"', "cannot be cogrig"),
        ('[home_assistant]\nbroker_authority = "x"', "Name that as broker"),
        ('host_key = ""', "host_key is wrong"),
        ("data_dir = 3", "data_dir .*a path in quotes"),
        ("node = rig", "not valid TOML.*line 1"),
        ("node = \u201crig\u201d", "line 1.*left double quotation mark. Type a plain one"),
        ('version = "1"', "version is wrong .Expected `int`"),
        ("version = 2", "format 2.*Upgrade"),
        pytest.param("#" * 2**21, "limit of 1 MiB", id="too large"),
    ],
)
def test_a_mistake_is_named(load, text, message):
    with pytest.raises(CogrigError, match=message):
        load(text)


@given(st.integers(0, len(RIG)), st.integers(0, 9), st.text(max_size=6))
def test_an_edited_config_loads_or_names_its_file(load, at, cut, insert):
    try:
        outcome = load(RIG[:at] + insert + RIG[at + cut :]).mains in (None, 50, 60)
    except CogrigError as error:
        outcome = "rig.toml" in str(error)
    assert outcome
