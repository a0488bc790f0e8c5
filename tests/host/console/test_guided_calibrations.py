"""Flags, verdicts and forgetting, on blocks that are laid over one recorded outing."""

import math
from contextlib import closing

import msgspec
import pytest

from cogrig.core.errors import CogrigError
from cogrig.recordings.views import Excerpt
from cogrig.sensors.simulated import SimulatedWearer
from cogrig_host.calibrating import guided_calibrations, raw_signal
from cogrig_host.calibrating.flags import flags
from cogrig_host.calibrating.protocols.format import Protocol
from cogrig_host.calibrating.protocols.script import Performance
from cogrig_host.calibrating.training import finish, note
from cogrig_host.fleet import overview
from cogrig_host.fleet.forget import forget
from tests import rigs
from tests.fleet import sql
from tests.host.console.stage import start_rig
from tests.mqtt import eventually

# The simulated wearer rests for 100 s, and then works from 2 s to 25 s of every minute.
BASELINE, WORK, REST, SPOILT = (0, 60), [(103, 21), (163, 21)], [(70, 21), (135, 21)], (190, 10)
ALTERNATING = [
    ("low", *BASELINE),
    ("low", *REST[0]),
    ("high", *WORK[0]),
    ("low", *REST[1]),
    ("high", *WORK[1]),
]


@pytest.fixture(scope="module")
def run(fleet):
    wearer = SimulatedWearer(100, seed=5, walks=False)
    source = rigs.in_memory(Excerpt(wearer, 0, 202)).spoil("eeg", 190, 202, 0, [1])
    fleet.start(fleet.config("laid", wearer="zelda"), source, speed=0).wait()
    (recorded,) = overview.runs(fleet.home, "laid")
    with closing(start_rig(fleet, "laid", wearer="zelda")):
        yield recorded.run


@pytest.fixture
def lay(fleet, run):
    def guided_of(method, stretches, **more):
        blocks = [{"task": "eyes-closed", "label": label, "seconds": s} for label, _, s in stretches]
        protocol = msgspec.convert({"title": "Laid", "method": method, "blocks": blocks}, Protocol)
        guided = guided_calibrations.load(fleet.home, guided_calibrations.begin(fleet.home, "laid", protocol))
        for index, (_, start, _) in enumerate(stretches):
            fields = {"seed": 1, "run": run, "start": start, "speed": 1, "clock_error": 0.01} | more
            guided_calibrations.save(fleet.home, guided, index, Performance(**fields))
        return guided_calibrations.load(fleet.home, guided.id)

    return guided_of


@pytest.mark.slow
def test_a_method_is_judged_on_every_block_outside_its_baseline(fleet, lay):
    report = finish(fleet.home, lay("cepstral", ALTERNATING))
    assert (report.verdict, report.warnings) == ("good", [])
    assert [each.block for each in report.tested] == [1, 2, 3, 4]


def test_labels_that_do_not_follow_the_load_are_poor_and_are_pushed_only_on_insisting(fleet, site, lay):
    # Each label has one block of work and one of rest, which a model that had seen them could tell apart.
    crossed = [
        ("low", *BASELINE),
        ("low", *WORK[0]),
        ("high", *REST[0]),
        ("low", *REST[1]),
        ("high", *WORK[1]),
    ]
    report = finish(fleet.home, guided := lay("workload", crossed))
    assert (report.verdict, bool(report.calibration)) == ("poor", True)
    assert "verdict is poor" in site.refusal("POST", f"sittings/{guided.id}/push", {})[1]
    site.call("POST", f"sittings/{guided.id}/push", {"despite_verdict": True})
    assert fleet.result(guided_calibrations.load(fleet.home, guided.id).push).state == "done"


def test_one_block_of_each_label_cannot_be_tested_and_the_trainers_warning_is_passed_on(fleet, lay):
    report = finish(fleet.home, lay("workload", [("low", 0, 21), ("high", *REST[0])]))
    assert (report.verdict, report.is_doubtful) == ("untested", True)
    assert "Record a harder task" in " ".join(report.warnings)


def test_a_training_that_was_cut_off_says_so(fleet, site, lay):
    guided = lay("workload", ALTERNATING[1:3])
    assert site.call("GET", f"sittings/{guided.id}")["failure"] is None
    note(fleet.home, guided, stage="training")
    assert "interrupted" in site.call("GET", f"sittings/{guided.id}")["failure"]


def test_rest_load_gets_its_index_and_nothing_to_push(fleet, lay):
    report = finish(fleet.home, lay("rest_load", [("rest", 0, 30), ("easy", *REST[0]), ("hard", *WORK[0])]))
    assert (report.verdict in ("good", "fair"), report.calibration) == (True, None)


def test_poor_signal_a_restart_and_a_blurred_clock_are_flagged(fleet, lay, monkeypatch):
    guided = lay("workload", [("low", *REST[0]), ("high", *SPOILT), ("high", 200, 30)], clock_error=0.08)
    found = [[flag[:24] for flag in flags(fleet.home, guided, each)] for each in guided.attempts]
    assert found[0] == ["Its markers may be off b"]
    assert (found[1][0], found[2][-2]) == ("Poor signal on Fp2, for ", "The rig was restarted be")
    monkeypatch.setattr(raw_signal, "PATIENCE_S", 0.2)
    with pytest.raises(CogrigError, match="recording of block 3 has not come"):
        finish(fleet.home, guided)


def test_a_block_that_is_sent_twice_counts_once_and_a_repeat_voids_the_report(fleet, lay):
    finish(fleet.home, guided := lay("workload", [("low", 0, 21), ("high", *WORK[0])]))
    performance, states = guided.attempts[1].performance, []
    for seed in (1, 2):
        guided_calibrations.save(fleet.home, guided, 1, msgspec.structs.replace(performance, seed=seed))
        saved = guided_calibrations.load(fleet.home, guided.id)
        states.append((len(saved.attempts), bool(saved.report), bool(saved.bundle)))
    assert states == [(2, True, True), (3, False, False)]
    with pytest.raises(guided_calibrations.Unacceptable, match="another wearer or rig"):
        guided_calibrations.save(fleet.home, guided, 1, msgspec.structs.replace(performance, run="other"))


def test_a_guided_calibration_is_its_wearers_alone_to_play_and_to_have_forgotten(fleet, rig):
    blocks = [{"task": "eyes-closed", "label": label, "seconds": 1} for label in "ab"]
    kept = []
    for wearer in ("quentin", "other"):
        node = rig("shared", Excerpt(SimulatedWearer(math.inf), 0), wearer=wearer)
        protocol = msgspec.convert({"title": f"{wearer}'s", "blocks": blocks}, Protocol)
        kept.append(
            guided_calibrations.load(fleet.home, guided_calibrations.begin(fleet.home, "shared", protocol))
        )
        fields = {
            "run": guided_calibrations.online(fleet.home, "shared").run,
            "start": 0,
            "speed": 1,
            "clock_error": 0,
        }
        # The run's wearer comes with its first offer, which can be later than its status.
        eventually(lambda wearer=wearer: fleet.home.store.runs.all("shared", wearer))
        guided_calibrations.save(fleet.home, kept[-1], 0, Performance(seed=1, said=(wearer,), **fields))
        if kept[1:]:
            with pytest.raises(CogrigError, match="has another wearer by now"):
                guided_calibrations.playable(fleet.home, kept[0])
        node.stop()
    forget(fleet.home, "quentin", "shared")
    assert [(each.id, len(each.attempts)) for each in guided_calibrations.of_node(fleet.home, "shared")] == [
        (kept[1].id, 1)
    ]
    assert not sql(fleet.home, "SELECT 1 FROM attempts WHERE performance LIKE '%quentin%'")
