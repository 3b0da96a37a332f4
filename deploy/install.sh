#!/bin/bash
# Installs, upgrades and removes the gateway on 64-bit Raspberry Pi OS. See docs/deployment.md.
set -euo pipefail
umask 022

usage="usage: install.sh [CHECKOUT | WHEEL]   install or upgrade; from this checkout unless given
       install.sh --uninstall          remove the program, and keep the configuration and the patient's data
       install.sh --purge              remove those as well"

# For tests. System tools are also taken from under it, so that a scratch root cannot reach this machine's.
root=${PRECORDIA_ROOT:-}
bin=$root/usr/bin
sbin=$root/usr/sbin

here=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
home=$root/opt/precordia
settings=$root/etc/precordia
state=$root/var/lib/precordia
unit=$root/etc/systemd/system/precordia.service
wrapper=$root/usr/local/bin/precordia
unblock_rule=$root/etc/udev/rules.d/70-precordia-bluetooth.rules
bluez_settings=$root/etc/bluetooth/main.conf
mark="# Added by Precordia's installer"

# Long enough to meet a crash just after the start, and shorter than the unit's RestartSec, which would hide it.
settle_s=8

release="" previous="" was_running=false

fail() {
    printf 'install.sh: %s\n' "$1" >&2
    exit "${2:-2}"
}

take_charge() {
    [[ $("$bin/id" --user --name) == root ]] || fail "This changes the system. Run it with sudo."
    mkdir -p "$root/run"
    exec 9>"$root/run/precordia-install.lock"
    flock --nonblock 9 || fail "Another install.sh is running. Wait for it to end."
}

check_system() {
    # Not uname: a 32-bit Raspberry Pi OS runs on a 64-bit kernel.
    [[ $("$bin/getconf" LONG_BIT) == 64 ]] ||
        fail "This system is 32-bit, and the models need 64. Install 64-bit Raspberry Pi OS."
    "$bin/python3" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "Precordia needs Python 3.11 or later. Install Raspberry Pi OS 12 (Bookworm) or later."
}

install_packages() {
    local package missing=()
    for package in bluez python3-venv; do
        [[ $("$bin/dpkg-query" --show --showformat="\${db:Status-Status}" "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    if ((${#missing[@]})); then
        "$bin/apt-get" update
        DEBIAN_FRONTEND=noninteractive "$bin/apt-get" install --yes --no-install-recommends "${missing[@]}"
    fi
}

# Raspberry Pi OS blocks every adapter that it does not know, and the gateway has no right to undo that.
unblock_bluetooth() {
    local switch saved
    for switch in "$root"/sys/class/rfkill/*; do
        [[ -f $switch/type && $(<"$switch/type") == bluetooth ]] || continue
        echo 0 >"$switch/soft" || echo "Bluetooth stays blocked. Run: sudo rfkill unblock bluetooth" >&2
    done
    # systemd puts back what it saved, even for an adapter that is now unplugged.
    for saved in "$root"/var/lib/systemd/rfkill/*:bluetooth; do
        [[ ! -f $saved ]] || echo 0 >"$saved"
    done
    put_file 644 "$here/udev/${unblock_rule##*/}" "$unblock_rule"
}

# Linux gives up on a link after 420 ms of silence, unless the sensor asks for longer. The unit is 10 ms.
lengthen_supervision() {
    if [[ -f $bluez_settings ]] && ! grep -q '^\s*ConnectionSupervisionTimeout\s*=' "$bluez_settings"; then
        # BlueZ joins groups of one name.
        put_file 644 <(awk 1 "$bluez_settings" && printf '%s\n' "$mark" "[LE]" ConnectionSupervisionTimeout=400) \
            "$bluez_settings"
        "$bin/systemctl" try-restart bluetooth || echo "Bluetooth's new setting takes effect at the next boot." >&2
    fi
}

has_user() {
    "$bin/id" precordia &>/dev/null
}

make_user_and_folders() {
    has_user || "$sbin/useradd" --system --user-group --groups bluetooth --no-create-home \
        --home-dir /var/lib/precordia --shell /usr/sbin/nologin precordia
    # The user owns its settings so that `pair` can write them. The unit shows them to the service read-only.
    mkdir -p "$settings" "$state"
    chmod 700 "$settings" "$state"
    "$bin/chown" precordia:precordia "$settings" "$state"
}

# Each version has an environment of its own, so the one in use is never touched.
build_release() {
    chmod 755 "$release"
    "$bin/python3" -m venv "$release"
    "$release/bin/python" -I -m pip install --quiet --disable-pip-version-check --no-cache-dir \
        --only-binary :all: "$1"
    "$release/bin/python" -I -c 'import gateway.service.assembly, gateway.sources.ble'
    cp "$here/systemd/precordia.service" "$here/wrapper.sh" "$release"
    # The power may go at any moment, and `current` must never name files that are not on the card yet.
    "$bin/sync" --file-system "$release"
}

# As the gateway's user, on the home's own configuration and a private copy of its state.
try_release() {
    local trial=(doctor --stored) said
    # The first release has no such trial.
    [[ $("$release/bin/precordia" doctor --help) == *stored* ]] || trial=(models)
    # /tmp may be in memory, and a full outbox is larger than that.
    said=$(cd / && HOME=$state XDG_CONFIG_HOME=$root/etc XDG_STATE_HOME=$root/var/lib TMPDIR=$root/var/tmp \
        "$bin/setpriv" --reuid precordia --regid precordia --init-groups --no-new-privs -- \
        "$release/bin/precordia" "${trial[@]}") || {
        printf '%s\n' "$said" >&2
        return 1
    }
}

put_file() {
    install -D --mode "$1" "$2" "$3.new"
    "$bin/sync" "$3.new"
    mv --force "$3.new" "$3"
}

switch_to() {
    put_file 644 "$1/precordia.service" "$unit"
    put_file 755 "$1/wrapper.sh" "$wrapper"
    ln --symbolic --force --no-dereference "$1" "$home/next"
    mv --no-target-directory "$home/next" "$home/current"
    "$bin/systemctl" daemon-reload
}

is_running() {
    "$bin/systemctl" is-active --quiet precordia
}

undo() {
    trap '' INT TERM HUP
    if [[ $(readlink "$home/current") == "$release" ]]; then
        [[ $previous ]] || fail "It is installed, but did not start. See: journalctl -u precordia" 1
        switch_to "$previous"
        if $was_running; then
            "$bin/systemctl" restart precordia || echo "The earlier version did not start either." >&2
        fi
        echo "The new version did not run. See: journalctl -u precordia" >&2
    fi
    rm -rf "$release"
    [[ $previous ]] || fail "The installation failed, for the reason above." 1
    fail "The upgrade failed, for the reason above. The earlier version stays in use." 1
}

install_from() {
    local source old
    # Always a path: given a bare name, pip would fetch whatever a stranger has published under it.
    source=$(realpath --canonicalize-missing -- "$1")
    [[ -f $source/gateway/__init__.py || (-f $source && ${source##*/} == precordia-*.whl) ]] ||
        fail "$(printf %q "$1") is neither a checkout of Precordia nor its wheel. Give the path of one."
    check_system
    take_charge
    install_packages
    make_user_and_folders
    unblock_bluetooth
    lengthen_supervision

    previous=$(readlink "$home/current" || true)
    mkdir -p "$home/releases"
    release=$(mktemp --directory "$home/releases/XXXXXXXX")
    trap undo EXIT
    trap 'exit 1' INT TERM HUP
    build_release "$source"
    try_release
    if is_running; then was_running=true; fi
    switch_to "$release"
    # An upgrade leaves a gateway that was stopped or disabled as it is.
    [[ $previous ]] || "$bin/systemctl" enable precordia
    if $was_running || [[ ! $previous && -f $settings/config.toml ]]; then
        "$bin/systemctl" restart precordia
        "$bin/sleep" "$settle_s"
        is_running
    fi
    trap - EXIT

    for old in "$home"/releases/*; do
        [[ $old == "$release" || $old == "$previous" ]] || rm -rf "$old"
    done
    echo "Installed $("$release/bin/precordia" --version)."
    [[ -f $settings/config.toml ]] || echo "Next: sudo precordia pair"
}

uninstall() {
    take_charge
    if [[ -f $unit ]]; then
        "$bin/systemctl" disable --now precordia
    fi
    rm -rf "$unit" "$wrapper" "$home" "$unblock_rule"
    [[ ! -f $bluez_settings ]] || sed --in-place "/^$mark\$/,+2d" "$bluez_settings"
    "$bin/systemctl" daemon-reload
}

(($# <= 1)) || fail "$usage"
case ${1:-} in
    --help) echo "$usage" ;;
    --uninstall)
        uninstall
        echo "Removed. $settings, $state and their user are kept; --purge removes them."
        ;;
    --purge)
        uninstall
        rm -rf "$settings" "$state"
        if has_user; then "$sbin/userdel" precordia; fi
        echo "Removed, with the configuration and the patient's data."
        ;;
    -*) fail "$usage" ;;
    *) install_from "${1:-$here/..}" ;;
esac
