"""The files that `deploy` copies, run from `main.py` by real MicroPython, and read by the node's driver."""

import json
import signal
import uuid

import numpy as np
import pytest

from cogrig.estimators.workload.estimator import shipped_calibration
from cogrig.recordings import open_recording
from cogrig.sensors.devices.pod import READING, Packets, Pod
from cogrig_firmware.package import Target, workload_package
from cogrig_firmware.pod import build_pod
from tests import ports, rigs
from tests.firmware_tools import pods
from tests.hardware import firmware, wire
from tests.hardware.running import running, write_config
from tests.hardware.wire import decoded
from tests.mqtt import eventually
from tests.shared_data import beat_f1

pytestmark = pytest.mark.usefixtures("micropython")
# Every byte value occurs, the sync bytes, line ends and Ctrl-C among them.
RAMP = (np.arange(1500) * 0x0101 + 0x6DC9) % 2**16
AS_COUNTS = f"0:{2**16 / 3.3}"


def files(sites, rate, board="pico", link="usb", export=None, scales=()):
    return build_pod(export, sites, rate, board, link, scales).files


def exported(folder, rate, channels):
    for name, content in workload_package(shipped_calibration(), Target(rate, channels)).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


@pytest.mark.parametrize(("board", "pins", "rate"), [("pico", (26, 28), 256), ("esp32", (36, 34), 125)])
def test_every_count_of_the_adc_reaches_the_node_under_its_own_number(board, pins, rate, tmp_path):
    sites, scales = ("Fp1", "-", "ECG"), [f"Fp1={AS_COUNTS}", f"ECG={AS_COUNTS}"]
    wired = dict(zip(pins, (RAMP, RAMP[::-1]), strict=True))
    data = pods.sent(files(sites, rate, board, scales=scales), wired, tmp_path, board=board)
    for kind, expected in (("eeg", RAMP), ("ecg", RAMP[::-1])):
        numbers, (values,) = decoded(Pod(port="p", sites=sites, rate=rate), [data], kind)
        assert len(numbers) > len(RAMP) - rate / 10
        assert numbers == list(range(len(numbers)))
        # An ESP32 gives whole millivolts, which are 19.9 counts.
        assert values == pytest.approx(expected[: len(numbers)], abs=1e-6 if board == "pico" else 10.5)


@pytest.mark.parametrize(("board", "pin"), [("esp32", 36), ("pico", 26)])
def test_samples_that_a_scheduled_timer_drops_are_a_gap_of_their_own_length(board, pin, tmp_path):
    built, busy = files(["EDA"], 128, board, scales=[f"EDA={AS_COUNTS}"]), [[203, 30], [500, 3], [901, 400]]
    data = pods.sent(built, {pin: RAMP}, tmp_path, board=board, hard_timer=False, busy=busy)
    numbers, (values,) = decoded(Pod(port="p", sites=("EDA",), rate=128), [data])
    assert numbers[:850] == [*range(203), *range(233, 880)]
    assert numbers[-190:] == list(range(numbers[-1] - 189, numbers[-1] + 1))
    assert not set(numbers) & set(range(901, 1301))
    # The three callbacks that only waited are late, and read what came after them.
    taken_at = [503 if 500 <= n < 503 else n for n in numbers]
    assert values == pytest.approx(RAMP[taken_at], abs=10.5)


def test_a_stall_that_overruns_the_ring_is_a_gap_and_a_shorter_one_is_nothing(tmp_path):
    built = files(["EDA"], 100, scales=[f"EDA={AS_COUNTS}"])
    data = pods.sent(built, {26: RAMP}, tmp_path, stalls=[[100, 200], [600, 400]])
    numbers, (values,) = decoded(Pod(port="p", sites=("EDA",), rate=100), [data])
    assert numbers == [*range(600), *range(800, 1500)]
    assert values == pytest.approx(RAMP[numbers], abs=1e-6)


@pytest.mark.slow
def test_its_bytes_go_through_a_pty_to_cogrig_run(behind_pty, launch, mosquitto, tmp_path):
    noise = np.random.default_rng(0).standard_normal(250 * 120)
    eeg = firmware.eeg_uv(np.arange(len(noise)), 250)[0] + 2 * noise
    signals = {"eeg": eeg, "ecg": rigs.ecg(np.arange(0.3, 120, 0.8), 120), "eda": 7 + 0.002 * noise}
    pins = {pin: pods.counts(*each) for pin, each in enumerate(signals.items(), 26)}
    behind_pty(pods.command(files(["O1", "ECG", "EDA"], 250), pins, tmp_path / "board", real_time=True))
    rest = rigs.Arrays(rigs.one_stream("eeg", 250, eeg[: 250 * 21], ["O1"]))
    rigs.write_edf(tmp_path / "rest.edf", rest)
    config = write_config(
        tmp_path, {"device": "pod", "port": tmp_path / "tty", "sites": ["O1", "ECG", "EDA"]}
    )
    heard = mosquitto.subscribe()
    node = launch("cogrig", "run", "--config", config, "--broker", mosquitto.url, "--baseline", "rest.edf")

    def latest(kind, field):
        return eventually(lambda: (heard.messages(kind) or [{}])[-1].get(field))

    assert latest("heart", "bpm") == pytest.approx(75, abs=1)
    assert latest("skin", "tonic_us") == pytest.approx(7, abs=0.01)
    assert latest("workload", "state") in ("low", "high")
    assert latest("quality", "channels")["O1"] == "good"
    (sensor,) = latest("status", "sensors")
    assert (sensor["device"], sensor["lost_samples"]) == ("pod", 0)
    node.terminate()
    assert ("Traceback" in node.communicate()[1], node.returncode) == (False, 0)


@pytest.mark.slow
def test_scan_and_listen_read_its_description(behind_pty, launch, succeeds, tmp_path):
    built = files(["EDA", "Fp1"], 128, export=exported(tmp_path / "export", 128, ("Fp1",)))
    options = {"real_time": True, "samples": 10**6}
    behind_pty(pods.command(built, {26: RAMP, 27: RAMP}, tmp_path / "board", **options))
    found = eventually(
        lambda: json.loads(succeeds("cogrig", "scan", "--port=tty", "--json"))["found"][0]["sensor"]
    )
    assert found == {"device": "pod", "port": "tty", "sites": ["EDA", "Fp1"], "rate": 128}
    listening, lines = launch("cogrig-firmware", "listen", "--port=tty"), {}
    while len(lines) < 2:
        line = json.loads(listening.stdout.readline())
        lines[line["type"]] = line
    listening.send_signal(signal.SIGINT)
    assert listening.wait() == 0
    assert (lines["pod"]["rate"], lines["pod"]["calibration"]) == (128, shipped_calibration().id)
    assert (lines["workload"]["state"], lines["workload"]["reason"]) == (None, "no_baseline")


def own_readings(data):
    return [json.loads(each.payload) for each in Packets().feed(data) if each.kind == READING]


@pytest.mark.slow
def test_its_own_readings_are_the_nodes(tmp_path):
    def load(t):
        return 1.0 * (t > 70)

    eeg = (ports.eeg(86, 100, load)[1] - ports.CYTON_OFFSETS_UV)[[0, 2]] / 2
    ecg = rigs.ecg(ports.beats(86, load), 86, 100)
    built = files(["O1", "ECG", "Fp1"], 100, export=exported(tmp_path / "export", 100, ("Fp1", "O1")))
    pins = {26: pods.counts("eeg", eeg[1]), 27: pods.counts("ecg", ecg), 28: pods.counts("eeg", eeg[0])}
    own = own_readings(pods.sent(built, pins, tmp_path / "board"))
    source = rigs.Arrays(rigs.one_stream("eeg", 100, eeg, ["Fp1", "O1"]), rigs.one_stream("ecg", 100, ecg))
    node = [each for each in rigs.readings(source) if each.t.is_integer()]
    # The pod rounds to ADC counts and finds its own beats, so it can become unsure a second sooner or later.
    differing = [{a["state"], b.state} for a, b in zip(own, node, strict=True) if a["state"] != b.state]
    assert len(differing) <= 1
    assert all(None in pair for pair in differing)
    assert {each.state for each in node} == {None, "low", "high"}
    assert (
        max(abs(a["score"] - b.score) for a, b in zip(own, node, strict=True) if a["state"] and b.state)
        < 0.05
    )


def test_a_board_that_falls_behind_says_so(tmp_path):
    built = files([], None, export=exported(tmp_path / "export", 100, ("Fp1",)))
    own = own_readings(pods.sent(built, {26: RAMP[:800]}, tmp_path / "board", stalls=[[100, 400]]))
    assert [each["reason"] for each in own][:3] == ["no_baseline", "too_slow", "no_baseline"]


def test_its_beat_detector_finds_the_beats_of_a_real_ecg(data):
    recording = open_recording(data / "ecg/100.edf")
    rate, ecg = round(recording.streams[0].rate), recording.read(0, 300)[0].samples[0]
    reference = np.loadtxt(data / "ecg/100.beats.txt")
    assert beat_f1(pods.beat_times(ecg, rate), reference[reference < 300]) > 0.99


def on_air(tmp_path, **bench):
    built = files(["EDA"], 100, link="ble", scales=[f"EDA={AS_COUNTS}"])
    said = {"service": [], "advert": [], "notify": []}
    for kind, *words in map(json.loads, pods.sent(built, {26: RAMP}, tmp_path, **bench).splitlines()):
        said[kind].append([bytes.fromhex(word) if isinstance(word, str) else word for word in words])
    return said["service"][0], said["advert"], [data for (data,) in said["notify"]]


def test_over_bluetooth_a_full_queue_or_a_new_central_costs_only_that_packet(tmp_path):
    _, adverts, notified = on_air(tmp_path, mtu=185, refused=[20], leaves_after=60)
    numbers, (values,) = decoded(Pod(address="a", sites=("EDA",), rate=100), notified)
    assert len(numbers) == len(RAMP) - 10
    assert values == pytest.approx(RAMP[numbers], abs=1e-6)
    assert 20 < max(map(len, notified[:59])) <= 182
    assert max(map(len, notified[59:])) == 20
    assert len(adverts) == 2


@pytest.mark.parametrize(("jam", "adverts"), [([1000, 6000], 1), ([1000, 13_000], 2)])
def test_a_pico_w_on_a_stalled_link_queues_little_and_then_goes_on(tmp_path, jam, adverts):
    built = files(["EDA"], 1000, link="ble", scales=[f"EDA={AS_COUNTS}"])
    said = list(map(json.loads, pods.sent(built, {26: RAMP}, tmp_path, jam=jam, samples=16_000).splitlines()))
    notified = [bytes.fromhex(words[0]) for kind, *words in said if kind == "notify"]
    numbers, (values,) = decoded(Pod(address="a", sites=("EDA",), rate=1000), notified)
    # Without a bound, the 5 s would queue over 10,000 bytes.
    assert 2000 < max(words[0] for kind, *words in said if kind == "queued") < 4600
    assert sum(kind == "advert" for kind, *_ in said) == adverts
    assert {*range(900), *range(jam[1] + 200, 16_000)} <= set(numbers)
    assert values == pytest.approx(RAMP[np.array(numbers) % len(RAMP)], abs=1e-6)


def test_the_node_finds_it_by_name_and_reads_it_over_nordic_uart(bluez, tmp_path):
    (service, tx, tx_flags, rx, _), ((advert, response),), notified = on_air(tmp_path)
    assert (advert, tx_flags) == (b"\x02\x01\x06\x11\x07" + service, 0x10)
    assert response == b"\x10\x09cogrig-pod-1a2b"

    class OnAir(firmware.Firmware):
        """What the firmware registered and notified, on the stand-in for BlueZ."""

        name, packets_per_second, starts_itself = response[2:].decode(), len(notified) / 15, True
        services, characteristics = (
            [str(uuid.UUID(bytes=each[::-1])) for each in group] for group in ([service], [tx, rx])
        )

        def packet(self, n):
            return [(self.characteristics[0], data) for data in notified[n : n + 1]]

    assert OnAir.services == [wire.UART]
    bluez.add(OnAir())
    with running(Pod(address="cogrig-pod-1a2b", sites=("EDA",), rate=100)) as rig:
        eventually(lambda: len(rig.chunks) > 5)
    assert np.isin(np.rint(np.hstack([chunk.samples[0] for chunk in rig.chunks])), RAMP).all()
