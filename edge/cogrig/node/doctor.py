"""Checks that this machine can run a rig. It opens no sensor, so it may run beside the node.

`cogrig doctor` reads `--config`, or else `rig.toml`, or else `/etc/cogrig/rig.toml`. Only a fault makes it
exit 1. `--json` prints `version` (1), `ok` and `findings`, each with its `check`, `state`, `detail` and
`remedy`.
"""

from __future__ import annotations

import asyncio
import grp
import os
import pwd
import secrets
import shutil
import socket
import ssl
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

from cogrig.core.errors import CogrigError
from cogrig.core.system import read_attribute, tool_output
from cogrig.node.config import Config, bluetooth_address
from cogrig.node.data_folder import DataFolder
from cogrig.node.health import Health
from cogrig.node.home_assistant import home_assistant_broker
from cogrig.sensors.links.bluez import working_adapter
from cogrig.sensors.links.serial import latency_advice, port_fault, port_faults
from cogrig.sync.broker import Broker, parse_broker
from cogrig.sync.link import Connection
from cogrig.wearer.battery import Charge
from cogrig.wearer.power import LOW_PERCENT, read_charge, undervoltage
from cogrig.wearer.voice import Utterance, output_device

State = Literal["ok", "warning", "fault"]

_LEAST_FREE_MB = 100
_DAY_S = 86_400
_TLS_DATES = (9, 10)
"""OpenSSL's codes for a certificate that is not yet valid, and for one that has expired."""


class Finding(msgspec.Struct, frozen=True):
    """With a `fault`, something in the config cannot work. With a `warning`, it works less well."""

    check: str
    state: State
    detail: str
    remedy: str | None = None


class _Result(NamedTuple):
    state: State
    detail: str
    remedy: str | None = None


def _from_message(state: State, message: object) -> _Result:
    """cogrig's errors give the cause in their first sentence, and then the remedy."""
    cause, _, remedy = str(message).partition(". ")
    return _Result(state, f"{cause.removesuffix('.')}.", remedy or None)


def _radio(config: Config, root: Path) -> Iterator[_Result]:
    adapters = {
        str(getattr(each, "adapter", ""))
        for each in config.sensor
        if bluetooth_address(each) or "rfcomm" in str(getattr(each, "port", ""))
    } | ({""} if config.cues.earpiece else set())
    for name in sorted(adapters) or [""]:
        try:
            yield _Result("ok", f"The Bluetooth adapter {asyncio.run(working_adapter(name))} is on.")
        except CogrigError as problem:
            yield _from_message("fault" if adapters else "warning", problem)


def _serial_ports(config: Config) -> list[str]:
    return [
        port.strip() for each in config.sensor if isinstance(port := getattr(each, "port", ""), str) and port
    ]


def _ports(config: Config, root: Path) -> Iterator[_Result]:
    words = read_attribute(root / "proc/cmdline").split()
    consoles = {
        word.removeprefix("console=").partition(",")[0] for word in words if word.startswith("console=")
    }
    for port in (ports := _serial_ports(config)):
        if fault := port_fault(port):
            yield _from_message("fault", fault)
        elif consoles & {Path(port).name, Path(port).resolve().name}:
            remedy = "Run systemd/install.sh, or take console= out of cmdline.txt, and reboot."
            yield _Result("fault", f"{port} is Linux's console, which takes the sensor's bytes.", remedy)
        elif advice := latency_advice(port):
            yield _from_message("warning", advice)
        else:
            yield _Result("ok", f"{port} may be opened.")
    if not ports:
        warnings = [_from_message("warning", fault) for fault in port_faults()]
        yield from warnings or [_Result("ok", "No sensor in the config needs a serial port.")]


def _groups(config: Config, root: Path) -> Iterator[_Result]:
    """Only warnings, since a desktop grants devices by other means. The other checks try the devices."""
    cues, uid, held = config.cues, os.geteuid(), {os.getegid(), *os.getgroups()}
    needed = {
        "dialout": _serial_ports(config) or not config.sensor,
        "bluetooth": any(map(bluetooth_address, config.sensor)) or cues.earpiece or not config.sensor,
        "audio": cues.voice,
        "gpio": {cues.buzzer_pin, cues.led_pin, cues.button_pin} != {None},
        "i2c": config.power.hat,
    }
    user = str(uid)
    with suppress(KeyError):
        user = pwd.getpwuid(uid).pw_name
    lacking = [
        each for each in grp.getgrall() if uid and needed.get(each.gr_name) and each.gr_gid not in held
    ]
    if absent := [each.gr_name for each in lacking if user not in each.gr_mem]:
        remedy = f"Run `sudo usermod -aG {','.join(absent)} {user}`, and log in again."
        yield _Result("warning", f"{user} is not in {', '.join(absent)}.", remedy)
    elif lacking:
        yield _Result("warning", f"{user} has joined {lacking[0].gr_name} since logging in.", "Log in again.")
    else:
        yield _Result("ok", f"{user} has the groups that the config needs.")


def _audio(config: Config, root: Path) -> Iterator[_Result]:
    if not config.cues.voice:
        yield _Result("ok", "The voice is switched off.")
        return
    # A space opens the device, and makes no sound.
    (trial := Utterance()).say(" ", device := output_device(config.cues.audio_device, root))
    if trial.heard:
        yield _Result("ok", f"The voice plays on {device or 'the default output'}.")
        return
    if not shutil.which("espeak-ng"):
        remedy = "Run `sudo apt install espeak-ng`."
    elif config.cues.earpiece:
        remedy = "Install bluez-alsa-utils, and put the earpiece in pairing mode while the node runs."
    else:
        remedy = "Plug in a USB earpiece, or set audio_device in [cues] to a name from `aplay -L`."
    yield _Result(
        "fault" if config.cues.audio_device else "warning", f"There is no voice: {trial.problem}.", remedy
    )


def _clock(config: Config, root: Path) -> Iterator[_Result]:
    remedy = "Connect to a network with a time server, and run `sudo timedatectl set-ntp true`."
    now = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(time.time()))
    if (root / "run/systemd/timesync/synchronized").exists() or (
        tool_output("timedatectl", "show", "--property=NTPSynchronized", "--value") == "yes"
    ):
        yield _Result("ok", f"The clock is set by a time server, to {now}.")
    elif time.time() < Path(__file__).stat().st_mtime - _DAY_S:
        yield _Result("fault", f"The clock says {now}, which is before cogrig was installed.", remedy)
    else:
        yield _Result("warning", f"No time server has confirmed the clock's {now}.", remedy)


def _disk(config: Config, root: Path) -> Iterator[_Result]:
    folder = DataFolder(config).path.absolute()
    existing = next(each for each in (folder, *folder.parents) if os.path.exists(each))  # noqa: PTH110 (no EACCES)
    if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
        remedy = "Run as its owner, or set data_dir. A card that has turned read-only needs replacing."
        yield _Result("fault", f"{folder} cannot be written.", remedy)
        return
    free_mb = shutil.disk_usage(existing).free // 10**6
    used_mb = sum(each.stat().st_size for each in folder.rglob("*") if each.is_file()) // 10**6
    detail = f"{folder} has {free_mb} MB free, and uses {used_mb} MB of its quota of {config.quota_mb} MB."
    if free_mb < min(_LEAST_FREE_MB, config.quota_mb - used_mb):
        yield _Result("fault", detail, "Delete files, or use a larger card.")
    elif free_mb + used_mb < config.quota_mb:
        yield _Result("warning", detail, "Make room, or lower quota_mb. Old signal is given up sooner.")
    else:
        yield _Result("ok", detail)


def _battery(charge: Charge | None) -> _Result:
    if charge is None:
        remedy = "If it has a battery HAT, name it as hat in [power]."
        return _Result("warning", "No battery gauge is known, so the rig cannot switch off in time.", remedy)
    detail = f"The battery is at {charge.percent:.0f} %{', and charging' if charge.on_mains else ''}."
    return (
        _Result("warning", detail, "Charge it.") if charge.percent <= LOW_PERCENT else _Result("ok", detail)
    )


def _power(config: Config, root: Path) -> Iterator[_Result]:
    devices, cpu = root / "sys/class", Health(root / "sys").cpu
    flags = set(cpu.throttling or ())
    if "undervoltage" in flags:
        yield _Result("fault", "The supply sags.", "Use a stronger supply, and a short, thick cable.")
    elif flags:
        yield _Result("warning", "The processor is slowed by heat.", "Give it a heat sink, and air.")
    charge = read_charge(config.power, devices, root / "dev")
    is_pi = undervoltage(devices) is not None
    yield _battery(charge) if charge or is_pi else _Result("ok", "This machine has no battery.")


def _log_in(broker: Broker) -> None:
    """Under a name of its own, since a broker drops the older of two clients with one name."""
    client, (bell, clapper) = broker.client(f"cogrig-doctor-{secrets.token_hex(4)}"), socket.socketpair()
    with bell, clapper:
        try:
            connection = Connection(client, bell)
            client.connect(broker.host, broker.port)
            connection.wait_for(client.is_connected)
            client.disconnect()
        finally:
            if link := client.socket():
                link.close()


def _broker_remedy(error: OSError) -> str:
    if isinstance(error, socket.gaierror):
        return "Check the host's name and this machine's network, or use the host's IP address."
    if isinstance(error, ssl.SSLCertVerificationError):
        if error.verify_code in _TLS_DATES:
            return "Set this machine's clock. If it is right, renew the broker's certificate."
        return "Use the broker and broker_authority that `cogrig-host enroll` wrote."
    if isinstance(error, ConnectionRefusedError):
        return "Start `cogrig-host serve --listen 0.0.0.0` on the host, and check the port."
    if isinstance(error, PermissionError | ConnectionError | ssl.SSLError):
        return "Check the user, the password, and mqtt or mqtts. `cogrig-host enroll` writes them."
    return "Check that this machine is on the host's network, and that no firewall closes the port."


def _try_broker(broker: Broker, remedy: Callable[[OSError], str]) -> _Result:
    try:
        _log_in(broker)
    except OSError as error:
        return _Result("fault", f"There is no link to {broker} ({error.strerror or error}).", remedy(error))
    return _Result("ok", f"{broker} accepts this rig.")


def _broker(config: Config, root: Path) -> Iterator[_Result]:
    if config.broker is not None:
        yield _try_broker(parse_broker(config.broker, config.broker_authority), _broker_remedy)
    elif not config.home_assistant.enabled:
        yield _Result("warning", "No broker is set, so nothing is published.", "Run `cogrig-host enroll`.")
    if (other := home_assistant_broker(config)) and config.home_assistant.broker is not None:
        remedy = (
            "Check broker and broker_authority in [home_assistant], and that Home Assistant's broker runs."
        )
        yield _try_broker(other, lambda _: remedy)


CHECKS: dict[str, Callable[[Config, Path], Iterator[_Result]]] = {
    "radio": _radio,
    "ports": _ports,
    "groups": _groups,
    "audio": _audio,
    "clock": _clock,
    "disk": _disk,
    "power": _power,
    "broker": _broker,
}


def run_check(name: str, config: Config, root: Path = Path("/")) -> list[Finding]:
    """At least one finding. `root` holds /sys, /proc, /run and the I2C buses."""
    findings: list[Finding] = []
    try:
        for result in CHECKS[name](config, root):
            findings.append(Finding(name, *result))
    except CogrigError as problem:
        findings.append(Finding(name, *_from_message("fault", problem)))
    except OSError as error:
        findings.append(Finding(name, "warning", f"It could not be checked ({error}).", "Try again."))
    return findings


def run_checks(config: Config, root: Path = Path("/")) -> list[Finding]:
    """All of them, side by side. It can take 10 s, so keep it off the engine's thread."""
    with ThreadPoolExecutor(len(CHECKS)) as pool:
        return [
            each for found in pool.map(lambda name: run_check(name, config, root), CHECKS) for each in found
        ]
