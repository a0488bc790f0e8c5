#!/bin/bash
# Installs cogrig from a card that `cogrig-host provision` wrote. The power may fail at any line.
#
#   first-boot.sh           From the boot partition: moves its files to the root partition. It needs no network.
#   first-boot.sh install   From cogrig-first-boot.service: runs install.sh until that succeeds, and reboots.
#
# With DESTDIR set, it works on that folder and starts nothing.
set -euo pipefail

root=${DESTDIR:-}
boot=$root/boot/firmware staged=$root/var/lib/cogrig-first-boot unit=cogrig-first-boot.service
# Raspberry Pi OS 11 mounts it at /boot. It gets as far as the note that its Python is too old.
[ -f "$boot/cmdline.txt" ] || boot=$root/boot
card=$boot/cogrig

# FAT has no journal, so a file is replaced whole.
replace() {
  cat >"$1.new"
  sync "$1.new"
  mv "$1.new" "$1"
  sync -f "$1"
}

# note SENTENCE [LOG]
note() {
  echo "$1"
  { printf '%s\n\nWritten at %s, by the clock of the Pi.\n\n' "$1" "$(date -u '+%F %R UTC')"; tail -n 200 "${2:-/dev/null}"; } |
    replace "$boot/cogrig-install.txt" || true
}

is_whole() { (cd "$1" && sha256sum --quiet --check SHA256SUMS && grep -q '^node *=' rig.toml); }

stage() {
  # Without the list, an earlier boot made the copy and was cut short while it cleared the card.
  if [ -f "$card/SHA256SUMS" ]; then
    rm -rf "$staged.new"
    install -d -m 700 "$staged.new"
    if cp -r "$card/." "$staged.new" && is_whole "$staged.new"; then
      chmod +x "$staged.new"/systemd/*.sh
      [ ! -e "$staged/running" ] || touch "$staged.new/running"
      rm -rf "$staged"
      mv "$staged.new" "$staged"
      install -D -m 644 "$staged/systemd/$unit" "$root/etc/systemd/system/$unit"
      systemctl --quiet --root="${root:-/}" enable "$unit"
      sync -f "$staged"
      note "WAITING: The install starts once the Pi has booted."
    else
      rm -rf "$staged.new"
      note "FAILED: The files on this card are damaged. Run cogrig-host provision again, and eject the card before you pull it."
    fi
    rm "$card/SHA256SUMS"
    sync -f "$boot"
  fi
  [ ! -f "$card/rig.toml" ] || shred --zero --remove=unlink "$card/rig.toml"
  if grep -q ' systemd\.run=[^ ]*/first-boot\.sh' "$boot/cmdline.txt"; then
    sed -E 's| systemd\.run=[^ ]*/first-boot\.sh.* systemd\.wants=kernel-command-line\.service||' "$boot/cmdline.txt" |
      replace "$boot/cmdline.txt"
    # Imager's firstrun.sh ends in a reboot, but this boot goes on.
    [ -n "$root" ] || [ ! -d "$staged" ] || { systemctl daemon-reload; systemctl --no-block start "$unit"; }
  fi
  rm -rf "$card"
  sync -f "$boot"
}

# What a power cut leaves of pip's and apt's files looks complete to them.
repair() {
  rm -rf "$root/opt/cogrig" "$root"/var/lib/apt/lists/*_* "$root"/var/cache/apt/archives/*.deb
  [ -n "$root" ] || { dpkg --configure -a; apt-get update -qq; apt-get install -y -qq --fix-broken; }
}

attempt() {
  local config=("$staged/rig.toml")
  # A rig that is provisioned again keeps what was added to its config.
  ! cmp -s -n "$(stat -c %s "$config")" "$config" "$root/etc/cogrig/rig.toml" || config=()
  if [ -e "$staged/running" ]; then
    echo "The last attempt was cut short, so this one starts afresh."
    repair || return
  fi
  touch "$staged/running"
  sync -f "$staged"
  local status=0
  # A rig that came online now would vanish again in the reboot.
  NO_START=1 "$staged/systemd/install.sh" node "${config[@]}" || status=$?
  sync -f "$staged"
  rm "$staged/running"
  return $status
}

install_until_done() {
  # /tmp is in memory, of which a Zero 2 W has little.
  export DEBIAN_FRONTEND=noninteractive PIP_NO_CACHE_DIR=1 TMPDIR=/var/tmp
  local log=$staged/log pause=15 cause noted=""
  # The reboot must not cut Imager's settings short.
  [ -n "$root" ] || ! command -v cloud-init >/dev/null || timeout 900 cloud-init status --wait >/dev/null || true
  note "INSTALLING: Leave the Pi on. It reboots when it has finished."
  until attempt 2>&1 | tee "$log"; do
    cause=$(tail -n 1 "$log")
    if [[ $cause == "install.sh: "* ]]; then
      note "FAILED: ${cause#install.sh: }" "$log"
      exit 2
    fi
    # Each write to the boot partition is a risk, so the same cause is noted once.
    [ "$cause" = "$noted" ] ||
      note "RETRYING: The install failed, as below. It needs the internet, so check the Wi-Fi that Imager set, or plug in a cable." "$log"
    noted=$cause
    sleep $pause
    pause=$((pause < 240 ? 2 * pause : pause))
  done
  note "INSTALLED: The rig now starts by itself. Choose its sensors in the console." "$log"
  systemctl --quiet --root="${root:-/}" disable "$unit"
  sync -f "$staged"
  rm -rf "$staged" "$root/etc/systemd/system/$unit"
  sync -f "$root/etc"
  # The UART, I2C and SPI come on at the next boot.
  [ -n "$root" ] || systemctl --no-block reboot
}

case "${1:-}" in
  "") stage ;;
  install) install_until_done ;;
  *) echo "first-boot.sh: $1 is not a step. Give install, or nothing." >&2; exit 2 ;;
esac
