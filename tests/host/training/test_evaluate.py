from dataclasses import replace

import pytest

from cogrig_host.training.evaluate import evaluate
from cogrig_host.training.manifest import read_manifest
from cogrig_host.training.splits import make_folds
from tests import rigs


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Wearer `swapped` rests under the label high. Wearer `dead` has no signal."""
    folder = tmp_path_factory.mktemp("study")
    dead = rigs.resting(63)
    for kind in ("eeg", "ecg", "eda"):
        dead.spoil(kind, 0, 63, 0)
    rows = ["file,label,wearer"]
    for wearer, low, high in [
        ("a", rigs.resting(63, 1), rigs.working(22, 2)),
        ("b", rigs.resting(63, 3), rigs.working(22, 4)),
        ("swapped", rigs.resting(63, 5), rigs.resting(22, 6)),
        ("dead", dead, dead),
    ]:
        for label, source in (("low", low), ("high", high)):
            rows.append(f"{rigs.write_edf(folder / f'{wearer}-{label}.edf', source).name},{label},{wearer}")
    (folder / "manifest.csv").write_text("\n".join(rows))
    return read_manifest(folder / "manifest.csv")


@pytest.mark.slow
def test_wrong_labels_score_chance_and_a_dead_rig_scores_nothing(study):
    result = evaluate(study, "wearer", jobs=2)
    assert [w.accuracy() for w in result.wearers] == pytest.approx([1, 1, 0.5, 0], abs=0.05)
    assert (result.unknown, result.shipped_model_has_seen) == (0.25, False)


@pytest.mark.slow
@pytest.mark.parametrize(("split", "net"), [("time", 0.96), ("wearer", 0.80)])
def test_the_targets_hold_on_eegmat(data, split, net, monkeypatch):
    """For a third of the wearers. The scorecard scores all 24."""
    monkeypatch.setattr(
        "cogrig_host.training.evaluate.make_folds",
        lambda *args, **options: make_folds(*args, **options)[2::3],
    )
    dataset = read_manifest(data / "eegmat/manifest.csv")
    result = evaluate(dataset, split)
    assert (len(result.wearers), result.shipped_model_has_seen) == (8, True)
    assert result.accuracy() - result.wrong >= net
    assert result.accuracy("float") - result.accuracy() <= 0.005
    assert split != "time" or result.drift <= 0.62


def test_a_renamed_copy_of_the_shipped_models_data_is_still_recognised(data, tmp_path):
    dataset = read_manifest(data / "eegmat/manifest.csv", wearer="Subject00", only=["Fz"])
    segments = []
    for segment in dataset.segments:
        (tmp_path / segment.label).write_bytes(segment.files[0].read_bytes())
        segments.append(replace(segment, files=(tmp_path / segment.label,)))
    assert evaluate(replace(dataset, segments=tuple(segments)), "time").shipped_model_has_seen
