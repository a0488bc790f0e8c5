import pytest

from cogrig.core.montage import electrode, nearest, region


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("EEG Fp1", "Fp1"),
        ("FP1.", "Fp1"),
        ("Fcz.", "FCz"),
        ("EEG T3-REF", "T7"),
        ("T6", "P8"),
        ("C3-A2", "C3"),
        ("EEG FP1-F7", "Fp1-F7"),
        ("EEG A2-A1", None),
        ("Status", None),
    ],
)
def test_electrode_names_are_normalised(label, name):
    assert electrode(label) == name


def test_muse_sites_have_regions_and_derivations_have_none():
    assert [region(name) for name in ("AF7", "TP10", "Fp1-F7")] == ["prefrontal", "posterior_temporal", None]


@pytest.mark.parametrize(
    ("site", "channels", "found"),
    [
        ("Oz", ["Cz", "O2", "P3"], "O2"),
        ("TP7", ["T8", "C3", "P7"], "P7"),
        ("F8", ["F4", "FT8"], "FT8"),
        ("Oz", ["cap A1"], None),
    ],
)
def test_the_nearest_electrode(site, channels, found):
    assert nearest(site, channels) == found
