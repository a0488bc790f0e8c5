"""The first day, step by step. Each step leaves the guest as the next needs it."""

from tests import cards
from tests.guest.bench import RIG, until

NOTE = "cogrig-install.txt"


def a_card_with_firstrun_keeps_imagers_settings_and_gives_up_its_secret(bench):
    guest = bench.provision("rig-0", cards.FIRSTRUN, cards.fix_up)
    assert bench.password.encode() in guest.card.read_bytes()
    guest.start()
    assert guest.await_end() == "Restarting system"
    assert bench.password.encode() not in guest.card.read_bytes()
    assert (guest.read_card("cmdline.txt").strip(), guest.read_card("firstrun.sh")) == (cards.CMDLINE, None)
    guest.boot()
    assert guest.run("cat /etc/hostname") == "from-imager"
    until(lambda: guest.holds("systemctl is-active cogrig-first-boot"), "the install to start")
    guest.close()


def a_card_with_cloud_init_waits_for_the_network_and_says_so(bench):
    guest = bench.provision(RIG, cards.CLOUD_INIT)
    guest.boot()
    until(lambda: (guest.read_card(NOTE) or "").startswith("RETRYING"), "the note")
    assert bench.password.encode() not in guest.card.read_bytes()
    assert guest.run("test -e /var/lib/from-imager && cat /etc/hostname") == "from-imager"
    for name in ("cmdline.txt", "user-data", "meta-data", "network-config"):
        assert guest.read_card(name).strip() == cards.CLOUD_INIT[name].strip()


def the_install_outlasts_a_power_cut_and_reboots_once(bench):
    guest, bench.packages.is_online = bench.guest, True
    until(lambda: guest.holds("ls -d /opt/cogrig/lib/*/site-packages/serial"), "pip to be halfway")
    guest.close()
    guest.start()
    assert guest.await_end() == "Restarting system"
    note = guest.read_card(NOTE)
    assert (note.split(":")[0], "cut short" in note) == ("INSTALLED", True), note
    assert "enable_uart=1" in guest.read_card("config.txt")
    assert "serial0" not in guest.read_card("cmdline.txt")
    assert bench.password.encode() not in guest.card.read_bytes()
    guest.boot()
    assert guest.run("stat -c '%a %U' /etc/cogrig/rig.toml") == "600 cogrig"
    assert guest.run("find /var/lib /etc/systemd -maxdepth 3 -name 'cogrig-first-boot*'") == ""
