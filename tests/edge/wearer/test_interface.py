"""Real espeak-ng into a file for a sound card, and gpiozero on its mock pins."""

import json
import os
import subprocess
from contextlib import ExitStack, closing
from types import SimpleNamespace

import numpy as np
import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory

from cogrig.core import boot_time
from cogrig.core.readings import Alert, Baseline, Workload
from cogrig.wearer import gpio, interface, voice
from cogrig.wearer.mailbox import Mailbox
from cogrig.wearer.settings import CueSettings, MessageRule
from tests.hardware.sysfs import write
from tests.mqtt import eventually

PINS = {"buzzer_pin": 18, "led_pin": 27, "button_pin": 17}


def spoken(text, *device):
    utterance = voice.speak(text, *device)
    eventually(lambda: utterance.heard is not None)
    return utterance


@pytest.fixture
def sound_card(program, tmp_path, monkeypatch):
    program("espeak-ng")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "alsa.conf").write_text(
        f"pcm.default {{ type file; slave.pcm {{ type null }}; "
        f'file "{tmp_path}/heard"; format raw; truncate false }}'
    )
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    return lambda: np.trim_zeros(
        np.hstack([np.fromfile(path, "<i2") for path in sorted(tmp_path.glob("heard*"))])
    )


@pytest.mark.parametrize(
    "text", ["Ready.", "-w stolen.wav", "$(touch run); `touch run` <audio src='x'/> café"]
)
def test_the_text_is_spoken_and_nothing_else_is_done_with_it(sound_card, tmp_path, text):
    assert spoken(text).heard
    direct = subprocess.run(
        ["espeak-ng", "-b", "1", "-s", "160", "--stdout", "--", text], capture_output=True, check=True
    )
    expected = np.trim_zeros(np.frombuffer(direct.stdout[44:], "<i2"))
    assert np.count_nonzero(sound_card()) == pytest.approx(np.count_nonzero(expected), rel=0.1)
    assert {path.name.partition(".0")[0] for path in tmp_path.iterdir()} == {"alsa.conf", "heard"}


def test_espeaks_own_commands_are_not_obeyed(sound_card):
    # To espeak-ng, this sets the volume to 0.
    spoken("\x010Ahello")
    assert np.abs(sound_card()).max() > 5000


@pytest.mark.parametrize(
    ("setting", "pcm", "arguments"),
    [("plughw:CARD=Ear", "plughw", ["CARD"]), ("00:1b:66:0a:0b:0c", "bluealsa", ["DEV", "PROFILE"])],
)
def test_the_voice_plays_on_the_device_that_is_set(sound_card, tmp_path, setting, pcm, arguments):
    # The stand-in device writes to a file that is named after the arguments that it is given.
    declared = " ".join(f"@args.{i} {name} @args.{name}.type string" for i, name in enumerate(arguments))
    path = f'{{ @func concat strings [ "{tmp_path}/heard" {" ".join(f"${name}" for name in arguments)} ] }}'
    (tmp_path / "alsa.conf").write_text(
        f"pcm.{pcm} {{ {declared} type file; slave.pcm.type null; file {path} format raw; truncate false }}"
    )
    assert (spoken("Ready.").heard, spoken("Ready.", setting).heard) == (False, True)
    assert np.abs(sound_card()).max() > 5000
    assert (tmp_path / {"plughw": "heardEar", "bluealsa": "heard00:1B:66:0A:0B:0Ca2dp"}[pcm]).exists()


def test_speech_that_cuts_in_waits_for_a_device_that_serves_one_program(program, tmp_path, monkeypatch):
    # It stands in for espeak-ng on such a device, and speaks for as many seconds as its text says.
    script = f'#!/bin/sh\nexec 9>"{tmp_path}/card"\n{program("flock")} -n 9 || exit 1\n'
    write(
        tmp_path, {"espeak-ng": f'{script}read -r s; : >"{tmp_path}/began"; exec {program("sleep")} "$s"\n'}
    )
    (tmp_path / "espeak-ng").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    first = voice.speak("60")
    eventually((tmp_path / "began").exists)
    first.cut()
    assert (spoken("0").heard, eventually(lambda: first.problem)) == (True, "it was cut short")


def test_a_usb_earpiece_is_found_unless_a_default_has_been_chosen(tmp_path, monkeypatch):
    cards = {"card0/id": "vc4hdmi", "card0/pcm0p/info": "", "card1/id": "Webcam", "card1/usbid": "046d:0825"}
    write(tmp_path / "proc/asound", cards | {"card1/pcm0c/info": ""})
    for name in ("PULSE_SERVER", "XDG_RUNTIME_DIR"):
        monkeypatch.delenv(name, raising=False)

    def devices():
        return [voice.output_device(setting, tmp_path) for setting in ("", "usb")]

    assert devices() == ["", None]
    write(tmp_path / "proc/asound/card2", {"id": "Ear\n", "usbid": "0d8c:0014", "pcm0p/info": ""})
    assert devices() == ["plughw:CARD=Ear"] * 2
    write(tmp_path, {"etc/asound.conf": ""})
    assert devices() == ["", "plughw:CARD=Ear"]


def test_no_sound_card_or_no_espeak_is_noticed(program, monkeypatch):
    program("espeak-ng")
    assert (spoken("Ready.").heard, spoken("Ready.").problem) == (False, "espeak-ng finds no audio output")
    monkeypatch.setenv("PATH", os.devnull)
    assert "does not start" in spoken("Ready.").problem


class Wearer:
    """An interface on a clock of the test's, whose voice is done as soon as it is asked."""

    def __init__(self, stack, folder, monkeypatch, wearer="ann", audible=True, **settings):
        self.t, self.out, self.retakes, self.load = 0.0, [], 0, 0.1
        clock = SimpleNamespace(monotonic=lambda: self.t)
        for module in (interface, gpio):
            monkeypatch.setattr(module, "time", clock)
        monkeypatch.setattr(
            interface, "speak", lambda *_: voice.Utterance(audible, None if audible else "no card")
        )
        setting = interface.InterfaceSettings(CueSettings(**settings), MessageRule(), True, False)
        made = interface.WearerInterface(setting, Mailbox(folder / "messages.json", wearer), self._retake)
        self.interface = stack.enter_context(closing(made))

    def _retake(self):
        self.retakes += 1

    def live(self, seconds, *readings):
        for _ in range(round(seconds * 10)):
            self.t = round(self.t + 0.1, 1)
            self.out += self.interface.step(self.t, [*readings, Workload(self.t, "x", self.load)])
            readings = ()
        return self

    def press(self, times=1, seconds=0.1):
        for _ in range(times):
            Device.pin_factory.pin(17).drive_low()
            self.live(seconds)
            Device.pin_factory.pin(17).drive_high()
            self.live(0.2)
        return self.live(1)

    def said(self, kind, field="text"):
        return [getattr(each, field) for each in self.out if each.type == kind]


@pytest.fixture
def wear(tmp_path, monkeypatch):
    monkeypatch.setattr(Device, "pin_factory", MockFactory())
    with ExitStack() as stack:
        yield lambda **options: Wearer(stack, tmp_path, monkeypatch, **options)


def test_one_button_acknowledges_marks_mutes_and_retakes_the_baseline(wear):
    wearer = wear(**PINS).live(30)
    wearer.press()
    wearer.interface.accept("dispatch", "m1", "Turn left.", "normal", 60)
    wearer.live(5).press(2).press().press(seconds=3.5)
    assert (wearer.said("receipt", "state"), wearer.retakes) == (["delivered", "acknowledged"], 1)
    assert [(m.t, m.text) for m in wearer.out if m.type == "marker"][:2] == [(30, "button"), (36.3, "button")]
    wearer.press(3).live(100, Alert(wearer.t, "performance_drop", True, "x"))
    wearer.interface.accept("dispatch", "m2", "Stop.", "urgent", 60)
    wearer.live(1).press(3).live(1)
    assert wearer.said("cue") == [
        *("Ready.", "Marked.", "Message: Turn left.", "Marked."),
        *("Cues off.", "Urgent: Stop.", "Cues on.", "Take a break."),
    ]


def test_a_double_press_calls_an_alert_wrong_once_and_still_marks_the_moment(wear):
    wearer = wear(**PINS).live(30).live(10, Alert(30.1, "overload", True, "load_high"))
    wearer.press().press(2).press(2).live(400)
    assert [(m.t, m.kind, m.alert_t, m.verdict) for m in wearer.out if m.type == "feedback"] == [
        (41.3, "overload", 30.1, "wrong")
    ]
    assert wearer.said("marker") == ["button"] * 3
    assert wearer.said("cue") == ["Ready.", "Marked.", "Noted. The alert was wrong.", "Marked."]


@pytest.mark.parametrize(
    ("kind", "since_cleared", "expected"),
    [("performance_drop", 58, [5.0]), ("overload", 62, []), ("battery_low", 1, []), ("poor_signal", 1, [])],
)
def test_only_a_judgement_that_is_on_or_has_just_cleared_can_be_called_wrong(
    wear, kind, since_cleared, expected
):
    wearer = wear(**PINS).live(5).live(5, Alert(5.0, kind, True, "x"))
    wearer.live(since_cleared, Alert(10.0, kind, False, "x")).press(2)
    assert wearer.said("feedback", "alert_t") == expected


def test_the_buzzer_and_led_guide_without_a_voice(wear):
    wearer = wear(audible=False, **PINS).live(1, Baseline(0, "taking", 0))
    buzzer, led = (Device.pin_factory.pin(pin) for pin in (18, 27))
    eventually(lambda: [each.state for each in buzzer.states][-5:] == [False, True, False, True, False])
    wearer.live(1, Baseline(1, "ready"))
    assert (led.state, wearer.interface.status()["parts"]) == (True, ["buzzer", "led", "button"])
    led.clear_states()
    wearer.live(1, Alert(2, "battery_low", True, "low", sensor="muse"))
    eventually(lambda: len(led.states) > 4)


def test_missing_gpio_is_a_warning(wear, monkeypatch, caplog):
    monkeypatch.setattr(Device, "pin_factory", None)
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "none-such")
    assert wear(**PINS).live(3).said("cue") == ["Ready."]
    assert "runs without its button on GPIO 17" in caplog.text


@pytest.mark.parametrize(
    ("later", "name", "states"),
    [
        (("same", 30, 0), "ann", ["delivered", "delivered"]),
        (("same", 70, 2e9), "ann", ["expired", "delivered"]),
        (("next", 0, 2e9 + 70), "ann", ["expired", "delivered"]),
        (("same", 30, 2e9), "bob", ["expired", "expired"]),
    ],
)
def test_the_queue_survives_a_restart_and_the_break_counts_toward_expiry(
    wear, monkeypatch, tmp_path, later, name, states
):
    monkeypatch.setattr(boot_time, "now", lambda: boot_time.Stamp("same", 0, 2e9))
    first = wear()
    first.load = 0.9
    for expiry in (60, 600):
        first.live(5).interface.accept("dispatch", str(expiry), "Call in.", "normal", expiry)
    assert len(json.loads((tmp_path / "messages.json").read_text())["letters"]) == 2
    monkeypatch.setattr(boot_time, "now", lambda: boot_time.Stamp(*later))
    second = wear(wearer=name).live(20)
    second.interface.maintain()
    assert (second.said("receipt", "state"), list(tmp_path.iterdir())) == (states, [])
