import msgspec
import pytest

from cogrig.core.errors import CogrigError
from cogrig_host.calibrating.protocols.format import Protocol, read_protocol
from cogrig_host.calibrating.protocols.library import protocol_files
from cogrig_host.calibrating.requirements import too_short
from cogrig_host.training.manifest import read_manifest
from cogrig_host.training.train import train


def warning(method, *blocks):
    tables = [{"task": "eyes-closed", "label": label, "seconds": seconds} for label, seconds in blocks]
    return too_short(msgspec.convert({"title": "T", "method": method, "blocks": tables}, Protocol)) or ""


def test_no_shipped_protocol_is_too_short(tmp_path):
    assert {too_short(read_protocol(path)) for path in protocol_files(tmp_path).values()} == {None}


@pytest.mark.parametrize(
    ("method", "low", "high", "trains"),
    [
        *(("workload", 21, 4, False), ("workload", 21, 8, True), ("workload", 15, 15, False)),
        *(("ensemble", 9, 4, False), ("ensemble", 9, 8, True)),
        *(("gauges", 13, 11, False), ("gauges", 13, 13, True)),
        *(("cepstral", 21, 5, False), ("cepstral", 21, 8, True)),
    ],
)
def test_the_warning_comes_where_training_would_fail(files, tmp_path, method, low, high, trains):
    rows = f"file,label,end\n{files}/rest.edf,low,{low}\n{files}/task.edf,high,{high}\n"
    (tmp_path / "manifest.csv").write_text(rows)
    try:
        trained = bool(train(read_manifest(tmp_path / "manifest.csv"), method, 1))
    except CogrigError:
        trained = False
    assert (trained, "to train on" not in warning(method, ("low", low), ("high", high))) == (trains, trains)


def test_blocks_that_can_be_trained_on_but_not_tested_are_warned_of():
    assert "too short to test on" in warning("workload", *[("easy", 10), ("hard", 10)] * 3)
    assert "labelled 'easy'" in warning("workload", ("hard", 60), ("easy", 15))
