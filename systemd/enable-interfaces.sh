#!/usr/bin/env bash
# Switches on a Pi's UART (/dev/serial0), I2C and SPI, and takes the login console off the UART.
#
#   enable-interfaces.sh BOOT_FOLDER RIG.toml
#
# An interface is left alone if config.txt already sets it, or the rig has a buzzer, LED or button on its pins.
# After a reboot, /dev/serial0 is GPIO 14 and 15, on a Pi 5 too. A changed file is kept as NAME.before-cogrig.
set -euo pipefail

boot=$1 rig=$2
[ -f "$boot/config.txt" ] || exit 0

# A Pi does not start with half of one of these files, so each is replaced whole.
replace() {
  cp "$1" "$1.before-cogrig"
  printf '%s\n' "$2" >"$1.new"
  sync "$1.new"
  mv "$1.new" "$1"
  echo "Changed $1, which takes effect at the next boot."
}
is_set() { grep -qE "^\s*(dtparam=(.*,)?)?($1)\s*(=|,|$)" "$boot/config.txt"; }
is_wired() { grep -qiE "^[^#]*_pin\s*=\s*($1)\b" "$rig"; }

lines=()
if ! is_wired '14|15'; then
  # A Pi 5's serial0 is its debug connector, until uart0_console moves it to the header.
  is_set uart0_console || lines+=("[pi5]" dtparam=uart0_console "[all]")
  is_set enable_uart || lines+=(enable_uart=1)
  if [ -f "$boot/cmdline.txt" ]; then
    freed=$(sed -E ':again; s/(^| )console=(serial0|ttyAMA0|ttyS0)(,[0-9a-z]*)?( |$)/\1/; t again' "$boot/cmdline.txt")
    [ "$freed" = "$(cat "$boot/cmdline.txt")" ] || replace "$boot/cmdline.txt" "$freed"
  fi
fi
is_wired '2|3' || is_set 'i2c_arm|i2c' || lines+=(dtparam=i2c_arm=on)
is_wired '7|8|9|10|11' || is_set spi || lines+=(dtparam=spi=on)
if [ ${#lines[@]} != 0 ]; then
  replace "$boot/config.txt" "$(cat "$boot/config.txt"; printf '\n%s' "# For cogrig's sensors and battery" "[all]" "${lines[@]}")"
fi
