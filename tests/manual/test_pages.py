"""The manual's links, its length, and the commands and pages that it or the code names."""

import re
import shlex
from urllib.parse import unquote

import pytest

import cogrig
import cogrig_host
from tests.manual.pages import GENERATED, GUIDES, HAND_WRITTEN, anchors, examples, links, prose
from tests.manual.reader import APPS, commands_of, parse_cogrig
from tests.shared_data import ROOT

SOURCE = ("edge", "host", "firmware_tools", "scripts", "systemd", "examples", "tests", ".ci", "Makefile")


def is_there(page, link):
    path, _, anchor = unquote(link).partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or (target.suffix == ".md" and anchor in anchors(target)))


def test_a_link_is_checked_to_its_anchor_as_github_makes_it(tmp_path):
    (page := tmp_path / "a.md").write_text(
        "# The `rig.toml` file\n## Again\n## Again\n```sh\n# Comment\n```\n`[x](code)` [`a`](a.md#again-1)"
    )
    assert links(page) == ["a.md#again-1"]
    assert all(is_there(page, link) for link in ("#the-rigtoml-file", "a.md#again-1", "a.md"))
    assert not any(is_there(page, link) for link in ("#comment", "#again-2", "b.md"))


def test_every_relative_link_leads_somewhere():
    found = [(page, link) for page in HAND_WRITTEN + GENERATED for link in links(page) if "://" not in link]
    assert len(found) > 50
    assert [f"{page.name}: {link}" for page, link in found if not is_there(page, link)] == []


def test_every_page_can_be_reached_from_the_readme():
    reached = [ROOT / "README.md"]
    for page in reached:
        for target in ((page.parent / link.partition("#")[0]).resolve() for link in links(page)):
            beneath = sorted(target.glob("*.md")) if target.is_dir() else [target]
            reached += [each for each in beneath if each in HAND_WRITTEN + GENERATED and each not in reached]
    assert sorted(reached) == sorted(HAND_WRITTEN + GENERATED)


def test_every_page_that_the_code_names_exists():
    named = [
        (path, link)
        for top in SOURCE
        for path in (ROOT / top, *(ROOT / top).rglob("*"))
        if path.is_file() and path.suffix != ".pyc"
        for line in path.read_text(errors="ignore").splitlines()
        # The compatibility tests read the release's own pages.
        if "docs/" in line and "release.tree" not in line
        for link in re.findall(r"(?<![\w/])docs/[\w/-]+\.\w+(?:#[\w-]+)?", line)
    ]
    assert len(named) > 10
    assert [f"{path.name}: {link}" for path, link in named if not is_there(ROOT / "README.md", link)] == []


@pytest.mark.parametrize(("pages", "limit"), [(GUIDES, 5000), (HAND_WRITTEN, 15_000)], ids=["guides", "all"])
def test_the_hand_written_pages_stay_short(pages, limit):
    assert sum(len(page.read_text().split()) for page in pages) < limit


@pytest.mark.parametrize("page", HAND_WRITTEN, ids=lambda page: page.name)
def test_every_command_and_option_that_a_page_names_exists(page):
    command = rf"(?:^|(?<= ))(?:{'|'.join(APPS)}) (?!cogrig)[a-z][^>|&]*"
    for example in examples(page):
        for line in re.findall(command, example.text) if example.language == "sh" else ():
            parse_cogrig(shlex.split(line, comments=True))
    # A sentence may leave the arguments out.
    for code in re.findall(r"`([^`]*)`", prose(page)):
        for program, name, *rest in map(str.split, re.findall(command, code)):
            commands = commands_of(program)
            assert name in commands, code
            options = {option for each in commands[name].params for option in each.opts + each.secondary_opts}
            assert {word for word in rest if word.startswith("--")} <= {*options, "--help"}, code


def test_the_python_reference_names_the_whole_api():
    page = (ROOT / "docs/reference/python.md").read_text()
    assert {name for name in (*cogrig.__all__, *cogrig_host.__all__) if name not in page} <= {"__version__"}
