"""Deleting a wearer's data from the node."""

import os
import pty
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest

from cogrig.core.signals import Stream
from cogrig.node.commands import CommandRunner
from cogrig.node.config import Config
from cogrig.node.data_folder import DataFolder
from cogrig.node.forget import forget_recorded, stopped_node
from cogrig.node.state import StateFile
from cogrig.recordings.formats.cograw import Header, encode_header, encode_samples
from cogrig.sync.outbox import Outbox
from cogrig.sync.protocol import Command, Forget
from cogrig.sync.ranges import Ranges
from cogrig.sync.runs import Run, Stored
from cogrig.wearer.mailbox import Mailbox
from cogrig.wearer.scheduler import WearerMessage
from tests.damage import damage_page, traces

ECG = Stream("ecg", "ecg", 100.0, ("ECG",))
HOUR = 3600


@pytest.fixture
def folder(tmp_path):
    return DataFolder(Config(node="rig", data_dir=tmp_path / "card"))


def record(folder, wearer, started):
    """Five minutes: a message each second, and a segment each minute."""
    with closing(Outbox(folder.outbox)) as outbox:
        number = outbox.next_number
        run = Run(number, f"run{number}", "rig", "sensors", wearer, started, 299.0, 300)
        run.unsent.add(0, 300)
        payload = b'{"type":"marker","t":0,"text":"said by %b"}' % wearer.encode()
        outbox.commit(
            [run], {number: [Stored(i, "marker", "events", i, payload) for i in range(300)]}, {}, []
        )
    folder.raw.mkdir(exist_ok=True)
    for i in range(5):
        path = folder.raw / f"{number:08}-{run.id}-{i:06}.cograw"
        header = encode_header(Header("rig", run.id, "sensors", wearer, started, (ECG,)))
        path.write_bytes(header + encode_samples(0, ECG, 60.0 * i, np.zeros((1, 6000))))
        os.utime(path, (0, started + 60 * (i + 1)))


def left_after(folder, order):
    """Each run's messages and segments."""
    with stopped_node(folder) as node:
        forget_recorded(folder, node.writer, node.segments, node.state, order, on_host_too=True)
        return [
            (
                len(node.writer.outbox.read(run.number, Ranges([(0, 300)]))),
                len(list(folder.raw.glob(f"*{run.id}*"))),
            )
            for run in node.writer.outbox.runs
        ]


def test_an_order_spares_what_was_recorded_after_it_was_given(folder):
    given = time.time() - 2 * HOUR
    for wearer, started in (("zelda", -HOUR), ("bob", -1000), ("zelda", -100.5), ("zelda", HOUR)):
        record(folder, wearer, given + started)
    order = Forget("zelda", given, time.time() - given)
    assert left_after(folder, order) == [(0, 0), (300, 5), (199, 3), (300, 5)]


@pytest.mark.parametrize(("then", "now"), [(-1e9, -1e9), (-1e9, 0), (1e6, 1e6), (1e6, 0), (0, -1e9)])
def test_a_wrong_clock_spares_nothing_that_came_before_the_order(folder, then, now):
    """`then` and `now` are how far the node's clock was and is ahead of the host's."""
    record(folder, "zelda", time.time() - now - 2 * HOUR + then)
    assert left_after(folder, Forget("zelda", time.time() - now - HOUR, HOUR)) == [(0, 0)]


def test_an_order_that_comes_again_under_another_number_is_not_carried_out_again(tmp_path):
    done = []
    for number, token in enumerate(("a", "b", "a", None, None), 1):
        runner = CommandRunner(
            StateFile(tmp_path / "state.json"), lambda *given: str(done.append(given[2])), print
        )
        runner.obey(Command("rig", runner.identity, number, Forget("zelda"), token), b"")
        assert (runner.done.number, runner.done.reason) == (number, None)
    assert done == [1, 2, 4, 5]


def test_nothing_of_the_wearer_is_left_in_any_file(folder):
    for wearer in ("zelda", "bob", "zelda"):
        record(folder, wearer, time.time() - HOUR)
    damage_page(folder.outbox, 0)
    Mailbox(folder.messages, "zelda").keep(0, [WearerMessage("1", "lab", "For zelda.", "low", 0, 900)])
    folder.calibrations.mkdir()
    for leftover in ("damaged-baseline.json", ".messages.json.1.part", "calibrations/0123.cogcal"):
        (folder.path / leftover).write_text("zelda")
    with stopped_node(folder) as node:
        assert str(node.held("zelda")) == (
            "600 messages, 0.2 MB of raw signal and 0 calibrations, "
            "with 0 baselines, 1 messages for the wearer and 2 damaged files"
        )
        node.forget("zelda")
    assert traces(folder.path, "zelda") == []
    with stopped_node(folder) as node:
        assert node.held("bob").messages == 300


@pytest.mark.slow
def test_a_mistyped_name_fails_and_a_dry_run_deletes_nothing(folder, succeeds, refuses):
    record(folder, "ann", time.time() - HOUR)
    refusal = refuses("cogrig", "forget", "--wearer", "anne", "--data-dir", "card")
    assert "no data of the wearer 'anne'. Did you mean 'ann'?" in refusal
    shown = succeeds("cogrig", "forget", "--wearer", "ann", "--data-dir", "card", "--dry-run")
    assert shown.startswith("Would delete 300 messages, 0.1 MB")
    assert left_after(folder, Forget("nobody")) == [(300, 5)]


@pytest.mark.parametrize(
    ("typed", "flags", "status"), [(b"\n", (), 2), (b"y\n", (), 0), (b"n\n", ("--yes",), 0)]
)
def test_on_a_terminal_it_asks_first(folder, launch, typed, flags, status):
    record(folder, "ann", time.time() - HOUR)
    keyboard, terminal = pty.openpty()
    with ExitStack() as stack:
        for each in (keyboard, terminal):
            stack.callback(os.close, each)
        os.write(keyboard, typed)
        process = launch("cogrig", "forget", "--all", "--data-dir", "card", *flags, stdin=terminal)
        errors = process.communicate()[1]
    assert (process.returncode, "[y/N]" in errors, "300 messages" in errors) == (status, not flags, True)
    assert bool(traces(folder.path, "said by ann")) == bool(status)
