#!/usr/bin/env bash
# Installs or upgrades cogrig as a service on Raspberry Pi OS, from this clone or card. It is safe to run again.
#
#   sudo systemd/install.sh node [RIG.toml]
#   sudo systemd/install.sh host
#
# The program goes to /opt/cogrig. The node's config goes to /etc/cogrig/rig.toml, and one that it replaces is
# kept as a numbered backup. The script also installs the service's user, its units and its udev rules.
#
# It refuses a system for which the libraries have no wheels, before it changes anything. The only 32-bit
# system that it accepts is Raspberry Pi OS 12 on a 32-bit ARMv7 kernel. That gets tflite-runtime and numpy 1,
# and has never been run.
#
# With DESTDIR set, it fills that folder and touches nothing on the running system.
# With NO_START set, the service starts only at the next boot.
set -euo pipefail
umask 022

fail() { echo "install.sh: $*" >&2; exit 2; }

here=$(cd "$(dirname "$0")" && pwd)
root=${DESTDIR:-}
config=${2:-}
case "${1:-} $#" in
  "node 1" | "node 2") unit=cogrig extra="" packages=(python3-venv bluez rfkill espeak-ng python3-gpiozero python3-lgpio) ;;
  "host 1") unit=cogrig-host extra="[host]" packages=(python3-venv mosquitto) ;;
  *) fail "Say what to install: node [RIG.toml], or host." ;;
esac
[ -z "$config" ] || [ -f "$config" ] || fail "$config does not exist. Give the file from cogrig-host enroll."
[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "It needs root. Run it with sudo."

# The kernel's name for the machine picks the packages, and Python's word size picks their wheels.
machine=$(uname -m)
python=$("${PYTHON:-python3}" -c 'import struct, sys; print(8 * struct.calcsize("P"), *sys.version_info[:2])') ||
  fail "Python does not start. Run: sudo apt install python3"
read -r bits major minor <<<"$python"
use64="Write the 64-bit Raspberry Pi OS to the card; a Pi 3, a Zero 2 W and all later ones run it."
[ "$major" = 3 ] && [ "$minor" -ge 11 ] || fail "Python is $major.$minor, and cogrig needs 3.11. $use64"
case "$bits $machine $minor" in
  "64 "*) ;;
  "32 armv7l 11") packages+=(libopenblas0) ;;
  "32 aarch64 11" | "32 armv8l 11")
    fail "This is a 32-bit system on a 64-bit kernel, so pip would ask for wheels that do not exist. $use64" \
      "Or, before the Pi 5, put arm_64bit=0 in /boot/firmware/config.txt and reboot." ;;
  *) fail "There is no TensorFlow Lite for 32-bit Python $major.$minor on $machine. $use64" ;;
esac

# BlueALSA carries sound to a Bluetooth earpiece. It would take a desktop's headsets from its sound server.
if [ "$unit" = cogrig ] && [ ! -e "$root/usr/bin/pipewire" ] && [ ! -e "$root/usr/bin/pulseaudio" ]; then
  packages+=(bluez-alsa-utils libasound2-plugin-bluez)
fi

if [ -z "$root" ] && [ "$(dpkg-query -W -f '${db:Status-Status}\n' "${packages[@]}" 2>&1 | sort -u)" != installed ]; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}"
fi

# The system's packages stay visible, since Raspberry Pi OS brings the GPIO libraries.
[ -x "$root/opt/cogrig/bin/pip" ] || "${PYTHON:-python3}" -m venv --system-site-packages "$root/opt/cogrig"
pins=(-c "$here/../constraints.txt")
# 32-bit ARM needs an older numpy than the pinned one.
[ "$machine" != armv7l ] || pins=()
pip=("$root/opt/cogrig/bin/pip" install --quiet --disable-pip-version-check)
source=$here/..
if [ ! -f "$source/pyproject.toml" ]; then
  # A provisioned card has a wheel, which pip would skip if its version is the installed one.
  source=$(echo "$source"/cogrig-*.whl)
  [ ! -e "$root/opt/cogrig/bin/cogrig" ] || "${pip[@]}" --force-reinstall --no-deps "$source"
fi
"${pip[@]}" "${pins[@]}" "$source$extra"

install -d "$root/etc/cogrig" "$root/usr/local/bin"
install -D -m 644 "$here/$unit.sysusers" "$root/etc/sysusers.d/$unit.conf"
install -D -m 644 "$here/$unit.service" "$root/etc/systemd/system/$unit.service"
ln -sfn "/opt/cogrig/bin/$unit" "$root/usr/local/bin/$unit"
systemd-sysusers --root="${root:-/}"

rig=$root/etc/cogrig/rig.toml
if [ "$unit" = cogrig ]; then
  install -D -m 644 "$here/70-cogrig.rules" "$root/etc/udev/rules.d/70-cogrig.rules"
  install -m 644 "$here"/cogrig-{unblock.service,poweroff.path,poweroff.service} "$root/etc/systemd/system"
  if [ -n "$config" ] && ! cmp -s "$config" "$rig"; then
    # One that it replaces may hold the only copy of the sensors.
    install -m 600 --backup=numbered "$config" "$rig"
  fi
  [ -f "$rig" ] || install -m 600 /dev/null "$rig"
  chmod 600 "$rig"
  [ "$(id -u)" != 0 ] || chown "$(awk -F: '$1 == "cogrig" { print $3 ":" $4 }' "$root/etc/passwd")" "$rig"
  "$here/enable-interfaces.sh" "$root/boot/firmware" "$rig"
fi

systemctl --quiet --root="${root:-/}" enable "$unit.service"
if [ -z "$root" ] && [ -d /run/systemd/system ]; then
  systemctl daemon-reload
  if [ "$unit" = cogrig ]; then
    udevadm control --reload
    udevadm trigger --subsystem-match={tty,usb-serial,gpio,i2c-dev,spidev}
  fi
fi
if [ "$unit" = cogrig ] && ! grep -qiE '^\s*(\[+\s*sensor|(sensor|host_key)\s*=)' "$rig"; then
  echo "Installed. Now add the sensors, and start it:"
  echo "  cogrig scan | sudo tee -a /etc/cogrig/rig.toml && sudo systemctl restart cogrig"
elif [ -z "$root${NO_START:-}" ] && [ -d /run/systemd/system ]; then
  systemctl restart "$unit.service"
  echo "Installed and running. See: journalctl -u $unit -f"
else
  echo "Installed. It starts at the next boot."
fi
