import pytest

from cogrig.core.errors import CogrigError
from cogrig_host.calibrating.protocols.format import read_protocol
from cogrig_host.calibrating.protocols.library import add_protocol, protocol_files

TEXT = """title = "Café"
[[blocks]]
task = "fixation"
label = "low"
seconds = 60
[[blocks]]
task = "bakan"
label = "high"
seconds = 30
interval = 0.75
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_a_windows_editor_reads_the_same(encoding, tmp_path):
    protocol = add_protocol(tmp_path, "mine", TEXT.replace("\n", "\r\n").encode(encoding))
    assert (protocol.title, protocol.seconds) == ("Café", 90)
    assert read_protocol(protocol_files(tmp_path)["mine"]) == protocol


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"bakan"', '"bakkan"', "Block 2 of mine.toml has no task 'bakkan'. Did you mean 'bakan'?"),
        ("interval", "intervall", "Block 2 of mine.toml has no key 'intervall'. Did you mean 'interval'?"),
        ("interval = 0.75", "", "block 2: it lacks interval"),
        ("0.75", "0,75", "line 10"),
        ("0.75", "0.4", "block 2 interval: expected float > 0.5"),
        ("= 30", "= nan", "block 2 seconds"),
        ("= 30", "= 1e9", "block 2 seconds: expected float <= 600"),
        ('"high"', '"low"', "two or more different labels"),
        ('"high"', '"=cmd()"', "may hold only letters"),
        ("= 30", "= 30\nverbal = 3", "give every labelled block a verbal"),
        ("title", 'method = "Gauges"\ntitle', "no method 'Gauges'. Did you mean 'gauges'?"),
        ('"high"', "\u201chigh\u201d", "That line has a left double quotation mark"),
        ("= 30", "=\u00a030", "That line has a no-break space"),
        ("title", "version = 2\ntitle", "is in format 2"),
        pytest.param("title", "#" * 70_000 + "\ntitle", "mine.toml is larger than the limit", id="large"),
        pytest.param('"Café"', "[" * 20_000, "not valid TOML", id="deep"),
    ],
)
def test_a_mistake_is_named_in_one_line_and_nothing_is_kept(old, new, message, tmp_path):
    with pytest.raises(CogrigError) as caught:
        add_protocol(tmp_path, "mine", TEXT.replace(old, new).encode())
    assert (message in str(caught.value), "\n" in str(caught.value)) == (True, False), caught.value
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["../up", ".hidden", "quick", ""])
def test_a_name_cannot_leave_the_folder_or_hide_a_shipped_protocol(name, tmp_path):
    with pytest.raises(CogrigError, match="Rename the file"):
        add_protocol(tmp_path, name, TEXT.encode())
