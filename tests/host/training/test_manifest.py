import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cogrig.core.errors import CogrigError
from cogrig.recordings import ReadOptions
from cogrig_host.training.manifest import read_manifest
from tests import rigs
from tests.tables import NOISE, table

PLAIN = "file,label,wearer,start,end\nrest.edf,low,Zoë,0,30.5\ntask.edf,high,Zoë,,\n"


@pytest.fixture
def read(files, tmp_path):
    shutil.copytree(files, tmp_path, dirs_exist_ok=True)

    def read(text, encoding="utf-8", **options):
        (tmp_path / "manifest.csv").write_bytes(text.encode(encoding))
        return read_manifest(tmp_path / "manifest.csv", **options)

    return read


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8"),
        (PLAIN.replace("high,Zoë", "HIGH.,zoe\u0308"), "utf-8"),
        (PLAIN.replace("\n", "\r\n"), "utf-8-sig"),
        *((PLAIN.replace("30.5", time), "utf-8") for time in ("30500 ms", "0:00:30.5", "00:30.5", "PT30.5S")),
        (PLAIN.replace("end", "End (ms)").replace("30.5", "30500"), "utf-8"),
        (PLAIN + "task.e", "utf-8"),
        (PLAIN.removesuffix(",,\n"), "utf-8"),
        (PLAIN + "task.edf,hi", "utf-8"),
        (PLAIN.replace(",", "\t"), "utf-16"),
        ("sep=;\n" + PLAIN.replace(",", ";").replace("30.5", "30,5"), "cp1252"),
        ("My study,,,,\n\n" + PLAIN.replace("\n", "\n,,,,\n"), "utf-8"),
        (
            PLAIN.replace("file,label", " File , LABEL")
            .replace("high", '"High"')
            .replace("rest.", ".\\rest."),
            "utf-8",
        ),
    ],
)
def test_it_reads_the_same_however_it_was_saved(read, text, encoding):
    found = [(s.files[0].name, s.label, s.wearer, s.start, s.end) for s in read(text, encoding).segments]
    assert found == [("rest.edf", "low", "Zoë", 0, 30.5), ("task.edf", "high", "Zoë", 0, 22)]


@pytest.mark.parametrize(
    ("rows", "levels"),
    [
        (["high,", "low,", "medium,"], {"low": 0, "medium": 0.5, "high": 1}),
        (["2-back,", "rest,", "3-back,"], {"rest": 0, "2-back": 0.5, "3-back": 1}),
        (["a,90", "b,10", "c,30"], {"b": 0, "c": 0.25, "a": 1}),
    ],
)
def test_labels_are_placed_by_workload_then_name_then_order(read, rows, levels):
    found = read("file,label,workload\n" + "".join(f"rest.edf,{row}\n" for row in rows)).levels
    assert list(found.items()) == list(levels.items())


def test_a_row_says_how_to_read_its_file_and_the_options_serve_the_rest(read, tmp_path):
    (tmp_path / "a.txt").write_text(table("", NOISE[:, :2]))
    text = "file,label,rate,channels,unit\na.txt,low,100,Fp1 -,mV\na.txt,high,,,\n"
    sources = [s.source() for s in read(text, options=ReadOptions(200, ("O1", "O2"))).segments]
    assert [(s.duration, s.streams[0].channels) for s in sources] == [(6, ("Fp1",)), (3, ("O1", "O2"))]
    assert sources[0].read(0, 1)[0].samples[0] == pytest.approx(1000 * NOISE[:100, 0])


def test_what_is_assumed_of_many_files_is_said_once(read, tmp_path, caplog):
    for name in "ab":
        (tmp_path / name).write_text(table("t,ECG", ([i / 250, x / 100] for i, x in enumerate(NOISE[:, 0]))))
    read("file,label\na,low\nb,high\n")
    assert [("and 1 more" in line, "in mV" in line) for line in caplog.messages] == [(True, True)]


def test_neighbouring_rows_with_different_signals_are_simultaneous(read, tmp_path):
    for stream, samples in rigs.resting(22).samples.items():
        rigs.write_edf(tmp_path / f"{stream.kind}.edf", rigs.Arrays((stream, samples)))
    dataset = read("file,label\neeg.edf,low\necg.edf,low\nrest.edf,low\ntask.edf,high\n")
    assert [len(segment.files) for segment in dataset.segments] == [2, 1, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header row"),
        ("a.edf,low\nb.edf,high\n", "no header row"),
        ("File;Condition\na.edf;low\n", "no 'label' column: its header names file, condition"),
        ("path,class\na.edf,low\n", "no 'file' or 'label' column"),
        ("file,label\n", "no rows"),
        (PLAIN.replace("high", "low"), "only one label, 'low'"),
        (PLAIN.replace("task", "gone"), "line 3: .*gone.edf does not exist"),
        (PLAIN.replace("30.5", "soon"), "line 2: end 'soon' is not a number"),
        (PLAIN.replace("30.5", "500"), "line 2: 0 to 500 s .* 66 s long"),
        (PLAIN.replace("30.5", "0:30"), "line 2: end '0:30' may be minutes and seconds"),
        (PLAIN.replace("high", ""), "line 3 has no label"),
        (PLAIN.replace("30.5", "30,5"), "line 2 has more cells"),
        pytest.param(PLAIN * 20_000, "limit of 1 MiB", id="too large"),
    ],
)
def test_a_mistake_names_its_line(read, text, message):
    with pytest.raises(CogrigError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"), [({"wearer": "Al"}, "from: Zoë"), ({"only": ["T5"]}, "has 'T5'")]
)
def test_a_choice_that_is_not_there_is_refused(read, options, message):
    with pytest.raises(CogrigError, match=message):
        read(PLAIN, **options)


@given(st.integers(0, len(PLAIN)), st.integers(0, 9), st.text(max_size=6))
def test_an_edited_manifest_loads_or_names_its_file(read, at, cut, insert):
    try:
        outcome = len(read(PLAIN[:at] + insert + PLAIN[at + cut :]).levels) >= 2
    except CogrigError as error:
        outcome = "manifest.csv" in str(error)
    assert outcome
