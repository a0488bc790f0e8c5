"""The other tests here prove nothing if both sides run the same code."""

from pathlib import Path

from tests.compatibility.versions import SOURCE_ROOTS

WHERE = "import sys\nfor name in sys.argv[1:]: print(__import__(name).__file__)"


def test_each_version_imports_its_own_tree_whatever_is_installed(release, current):
    assert release.tree != current.tree
    for version in (release, current):
        found = [Path(line) for line in version.python(WHERE, *SOURCE_ROOTS).splitlines()]
        assert found == [version.tree / root / name / "__init__.py" for name, root in SOURCE_ROOTS.items()]
