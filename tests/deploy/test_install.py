"""The installer and the wrapper on a scratch root. test_real_install.py adds the real Python and pip."""

import re

import pytest

from tests.support.listening import outlasts_a_fade
from tests.support.needs import ROOT
from tests.support.scratch_root import DEPLOY, ScratchRoot

INSTALL = DEPLOY / "install.sh"
PATIENTS = ("etc/precordia", "var/lib/precordia")

# Its pip "installs" a wheel by keeping the text, and its `precordia` says how it was called.
PYTHON = r"""
case "$*" in
    "-m venv "*) mkdir "$3/bin" && cp "$0" "$3/bin/python" ;;
    *"pip install"*)
        for source; do :; done
        [ -d "$source" ] && version=checkout || version=$(cat "$source")
        [ "$version" != interrupted ] || kill "$PPID"
        [ "$version" != unbuildable ] || exit 1
        program=$(dirname "$0")/precordia
        printf '#!/bin/sh\necho %s "$XDG_CONFIG_HOME" "$XDG_STATE_HOME" "$@"\n' "$version" >"$program"
        [ "$version" != unloadable ] || echo "exit 1" >>"$program"
        [ "$version" != unfit ] || echo '[ "$2" != --stored ]' >>"$program"
        [ "$version" != enrolling ] || echo '[ "$1" != enrol ] || . ./enrolling' >>"$program"
        [ "$version" = first ] || sed -i '1a [ "$*" != "doctor --help" ] || echo --stored' "$program"
        chmod 755 "$program" ;;
esac"""
SYSTEMCTL = """
cd "$PRECORDIA_ROOT"
case $1 in
    is-active) test -e running ;;
    disable) rm -f running ;;
    restart)
        rm -f running
        case $(opt/precordia/current/bin/precordia) in
            unstartable*) exit 1 ;;
            crashing*) ;;
            *) touch running ;;
        esac ;;
esac"""


@pytest.fixture
def root(tmp_path):
    root = ScratchRoot(tmp_path / "a root")
    root.set_tool("bin/python3", PYTHON)
    root.set_tool("bin/systemctl", SYSTEMCTL)
    return root


@pytest.fixture
def home(root):
    """A paired gateway that is running version "one"."""
    install(root, "one")
    (root.path / "etc/precordia/config.toml").write_text("version = 1")
    (root.path / "var/lib/precordia/outbox").write_text("unsent")
    (root.path / "running").touch()
    return root


def install(root, version, status=0):
    wheel = root.path / f"precordia-{version}-py3-none-any.whl"
    wheel.write_text(version)
    return root.run(INSTALL, wheel.name, status=status)


def precordia(root, *arguments, **environment):
    return root.run(root.path / "usr/local/bin/precordia", *arguments, **environment).stdout


def releases(root):
    return list((root.path / "opt/precordia/releases").iterdir())


def test_a_first_installation(root):
    root.set_tool("bin/dpkg-query", '[ "$3" = bluez ] && printf installed')

    assert "Next: sudo precordia pair" in root.run(INSTALL).stdout

    assert any(call.endswith(f"--only-binary :all: {ROOT}") for call in root.calls("python3"))
    assert root.calls("apt-get")[-1].endswith("--no-install-recommends python3-venv")
    assert root.calls("systemctl")[-2:] == ["daemon-reload", "enable precordia"]
    assert [(root.path / folder).stat().st_mode & 0o777 for folder in PATIENTS] == [0o700, 0o700]
    unit = root.path / "etc/systemd/system/precordia.service"
    assert unit.read_text() == (DEPLOY / "systemd/precordia.service").read_text()
    assert precordia(root, "--version").startswith("checkout")


@pytest.mark.parametrize(
    ("tool", "body", "words"),
    [
        ("bin/getconf", "echo 32", "Install 64-bit Raspberry Pi OS"),
        ("bin/python3", "exit 1", "Python 3.11"),
        ("bin/id", "echo pi", "sudo"),
    ],
)
def test_an_unfit_system_is_refused_untouched(root, tool, body, words):
    root.set_tool(tool, body)

    assert words in root.run(INSTALL, status=2).stderr
    assert sorted(each.name for each in root.path.iterdir()) == ["calls", "usr"]


def test_bluetooth_is_unblocked_now_and_for_adapters_to_come_and_wifi_is_left_alone(root):
    blocked = ["sys/class/rfkill/rfkill0/soft", "var/lib/systemd/rfkill/platform-xhci-usb-0:1:1.0:bluetooth"]
    wifi = ["sys/class/rfkill/rfkill1/soft", "var/lib/systemd/rfkill/platform-fe300000.mmcnr:wlan"]
    for name in blocked + wifi:
        (root.path / name).parent.mkdir(parents=True, exist_ok=True)
        (root.path / name).write_text("1\n")
    for name, kind in ((blocked[0], "bluetooth"), (wifi[0], "wlan")):
        (root.path / name).with_name("type").write_text(f"{kind}\n")

    install(root, "one")

    assert [int((root.path / name).read_text()) for name in blocked + wifi] == [0, 0, 1, 1]
    [rule] = (root.path / "etc/udev/rules.d").iterdir()
    assert re.search(
        r'^ACTION=="add", .*ATTR\{type\}=="bluetooth", ATTR\{soft\}="0"$', rule.read_text(), re.MULTILINE
    )
    root.run(INSTALL, "--uninstall")
    assert not rule.exists()


@pytest.mark.parametrize(
    ("line", "restarts"), [("#ConnectionSupervisionTimeout=", 1), ("ConnectionSupervisionTimeout = 200", 0)]
)
def test_the_supervision_timeout_is_set_once_unless_somebody_has_and_taken_out_again(root, line, restarts):
    settings, before = root.path / "etc/bluetooth/main.conf", f"[LE]\n{line}\n[Policy]\nAutoEnable=true\n"
    settings.parent.mkdir(parents=True)
    settings.write_text(before)

    for version in ("one", "two"):
        install(root, version)

    assert settings.read_text().count("[LE]\nConnectionSupervisionTimeout=400\n") == restarts
    assert root.calls("systemctl").count("try-restart bluetooth") == restarts
    root.run(INSTALL, "--uninstall")
    assert settings.read_text() == before


@pytest.mark.slow
async def test_after_installing_a_patch_that_asks_for_no_parameters_outlasts_a_fade(root):
    settings = root.path / "etc/bluetooth/main.conf"
    settings.parent.mkdir(parents=True)
    settings.write_text("[LE]\n#ConnectionSupervisionTimeout=\n[Policy]\nAutoEnable=true")
    assert not await outlasts_a_fade(settings.read_text(), asks_for_parameters=False)

    install(root, "one")

    assert await outlasts_a_fade(settings.read_text(), asks_for_parameters=False)


@pytest.mark.parametrize("source", ["precordia", "precordia==1.0", "precordia-1-py3-none-any.whl", "usr"])
def test_nothing_is_installed_by_name(root, source):
    assert "neither a checkout" in root.run(INSTALL, source, status=2).stderr
    assert not root.calls("python3")


def test_upgrades_restart_the_gateway_and_leave_its_files_alone(home):
    before = home.files(*PATIENTS)

    for version in ("one", "two", "three"):
        install(home, version)

    assert precordia(home, "--version").startswith("three")
    assert home.calls("systemctl").count("restart precordia") == 3
    assert home.files(*PATIENTS) == before
    assert (len(home.calls("useradd")), len(releases(home))) == (1, 2)


def test_a_new_version_is_tried_on_the_homes_own_files_as_the_gateways_user(home):
    said = install(home, "unfit", status=1).stderr

    assert f"unfit {home.path}/etc {home.path}/var/lib doctor --stored" in said
    assert home.calls("setpriv")[-1].startswith("--reuid precordia")
    assert "restart precordia" not in home.calls("systemctl")


def test_the_first_release_which_has_no_trial_can_be_put_back(home):
    install(home, "first")

    assert home.calls("setpriv")[-1].endswith("precordia models")


def test_an_upgrade_leaves_a_stopped_gateway_stopped(home):
    (home.path / "running").unlink()

    install(home, "two")

    assert "restart precordia" not in home.calls("systemctl")
    assert home.calls("systemctl").count("enable precordia") == 1


@pytest.mark.parametrize(
    "version", ["unbuildable", "unloadable", "unfit", "interrupted", "unstartable", "crashing"]
)
def test_a_failed_upgrade_keeps_the_working_version(home, version):
    before = home.files(*PATIENTS, "opt", "etc/systemd", "usr/local")

    assert "The earlier version stays in use" in install(home, version, status=1).stderr

    assert precordia(home, "--version").startswith("one")
    assert (home.path / "running").exists()
    assert home.files(*PATIENTS, "opt", "etc/systemd", "usr/local") == before


def test_a_failed_first_installation_can_be_run_again(root):
    assert "The installation failed" in install(root, "unbuildable", status=1).stderr
    install(root, "one")

    assert len(releases(root)) == 1
    assert "enable precordia" in root.calls("systemctl")


def test_uninstalling_keeps_the_patients_data_for_a_later_installation(home):
    before = home.files(*PATIENTS)

    for _ in range(2):
        home.run(INSTALL, "--uninstall")

    assert not home.files("opt", "etc/systemd", "usr/local")
    assert not (home.path / "running").exists()
    assert not home.calls("userdel")
    install(home, "two")
    assert home.files(*PATIENTS) == before
    assert (home.path / "running").exists()


def test_only_a_purge_removes_the_patients_data(home):
    for _ in range(2):
        home.run(INSTALL, "--purge")

    assert not home.files("opt", "etc", "var", "usr/local")
    assert home.calls("userdel") == ["precordia"]


@pytest.mark.parametrize("caller", ["root", "pi"])
@pytest.mark.parametrize(("command", "reads_as_root"), [("pair", True), ("doctor", False), ("watch", False)])
def test_commands_about_the_gateway_run_as_its_user(home, caller, command, reads_as_root):
    (home.path / "calls").unlink()  # The installer's.
    output = precordia(home, command, "$(two)  words", CALLER=caller)

    assert output == f"one {home.path}/etc {home.path}/var/lib {command} $(two)  words\n"
    [call] = home.calls("setpriv")
    assert call.startswith("--reuid precordia --regid precordia --init-groups")
    assert ("dac_read_search" in call) == reads_as_root
    assert len(home.calls("sudo")) == (caller == "pi")


@pytest.mark.parametrize(
    "arguments",
    ["", "analyze mine.edf", "compare a b", "days mine.edf", "demo", "pair --help", "run --replay mine.edf"],
)
def test_commands_about_ones_own_files_run_as_oneself(home, arguments):
    (home.path / "calls").unlink()  # The installer's.
    output = precordia(home, *arguments.split(), CALLER="pi", XDG_CONFIG_HOME="/my", XDG_STATE_HOME="/own")

    assert output.split() == ["one", "/my", "/own", *arguments.split()]
    assert not home.calls("sudo") + home.calls("setpriv")


def give_file(root, enrolling, name="p-001.precordia", *flags, status=0):
    """Install a version whose `precordia enrol` is these lines of shell."""
    (root.path / name).write_text('{"precordia_enrolment": 1}')
    (root.path / "enrolling").write_text(enrolling)
    wheel = root.path / "precordia-enrolling-py3-none-any.whl"
    wheel.write_text("enrolling")
    return root.run(INSTALL, name, wheel.name, *flags, status=status)


@pytest.mark.parametrize("name", ["p-001.precordia", "p-001 (1).precordia.txt"])
def test_the_clinics_file_enrols_the_gateway_and_starts_it(root, name):
    result = give_file(root, "echo 'address = \"AA\"' >etc/precordia/config.toml", name)

    assert f"{root.path}/var/lib enrol -- {name}" in result.stdout
    assert "+dac_read_search" in root.calls("setpriv")[-1]
    assert "The gateway is running" in result.stdout
    assert (root.path / "running").exists()


def test_consent_goes_with_the_file_and_never_alone(root):
    assert "usage" in root.run(INSTALL, "--strips", status=2).stderr
    assert "enrol --strips -- a.precordia" in give_file(root, "", "a.precordia", "--strips").stdout


@pytest.mark.parametrize("status", [0, 1])
def test_a_gateway_that_is_enrolled_without_a_sensor_is_not_called_running(root, status):
    result = give_file(root, f"echo '# address = ' >etc/precordia/config.toml; exit {status}", status=status)

    assert "It is not monitoring yet" in result.stdout
    assert not (root.path / "running").exists()


def test_a_file_that_is_refused_or_missing_leaves_the_gateway_running(home):
    assert "the file was not taken" in give_file(home, "exit 2", status=2).stderr
    assert "There is no file" in home.run(INSTALL, "absent.precordia", status=2).stderr
    assert (home.path / "running").exists()
