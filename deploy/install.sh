#!/bin/bash
# Installs, upgrades and removes the gateway on 64-bit Raspberry Pi OS. See docs/deployment.md.
set -euo pipefail
umask 022

usage="usage: install.sh [CHECKOUT | WHEEL]        install or upgrade; from this checkout unless given
       install.sh [CHECKOUT | WHEEL] FILE   then take the clinic's enrolment file, and pick the sensor
       install.sh ... FILE --strips         and the patient agrees that 10 s of signal may go to the clinic
       install.sh --uninstall               remove the program, and keep the configuration and the patient's data
       install.sh --purge                   remove those as well"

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

release="" previous="" was_running=false enrolment="" consent=()

# shellcheck source-path=SCRIPTDIR
source "$here/common.sh"

check_system() {
    # Not uname: a 32-bit Raspberry Pi OS runs on a 64-bit kernel.
    [[ $("$bin/getconf" LONG_BIT) == 64 ]] ||
        fail "This system is 32-bit, and the models need 64. Install 64-bit Raspberry Pi OS."
    check_python "Install Raspberry Pi OS 12 (Bookworm) or later."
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

build_release() {
    make_environment "$release" "$1"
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

switch_to() {
    put_file 644 "$1/precordia.service" "$unit"
    put_file 755 "$1/wrapper.sh" "$wrapper"
    put_link "$1" "$home/current"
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
    source=$(checked_source "$1")
    check_system
    take_charge
    install_packages bluez python3-venv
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
    if $was_running || [[ ! $previous && ! $enrolment && -f $settings/config.toml ]]; then
        "$bin/systemctl" restart precordia
        "$bin/sleep" "$settle_s"
        is_running
    fi
    trap - EXIT

    for old in "$home"/releases/*; do
        [[ $old == "$release" || $old == "$previous" ]] || rm -rf "$old"
    done
    echo "Installed $("$release/bin/precordia" --version)."
    if [[ $enrolment ]]; then
        enrol
    elif [[ ! -f $settings/config.toml ]]; then
        echo "Next: sudo precordia pair, or with a file from the clinic: sudo deploy/install.sh FILE"
    fi
}

has_sensor() {
    grep -qsE '^[^#]*\baddress\s*=' "$settings/config.toml"
}

enrol() {
    local status=0
    "$wrapper" enrol "${consent[@]}" -- "$enrolment" || status=$?
    if has_sensor && ((status == 0)); then
        "$bin/systemctl" enable --quiet precordia
        { "$bin/systemctl" restart precordia && "$bin/sleep" "$settle_s" && is_running; } ||
            fail "The gateway is enrolled, but did not start. See: sudo precordia doctor" 1
        echo "The gateway is running. Check it with: sudo precordia doctor"
    elif ((status == 2)); then
        fail "Precordia is installed, but the file was not taken, for the reason above."
    else
        echo "It is not monitoring yet. Next: sudo precordia pair && sudo systemctl restart precordia"
        return "$status"
    fi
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

# By its content, since browsers and mail programs rename what they save. Windows may have made it UTF-16.
is_enrolment() {
    [[ -f $1 && ($1 == *.precordia || $(head --bytes 200 -- "$1" | tr -d '\0') == *precordia_enrolment*) ]]
}

others=()
for argument; do
    [[ $argument != *.precordia || -f $argument ]] || fail "There is no file $(printf %q "$argument"). Check its path."
    if [[ $argument == --strips ]]; then
        consent=(--strips)
    elif [[ ! $enrolment ]] && is_enrolment "$argument"; then
        enrolment=$argument
    else
        others+=("$argument")
    fi
done
set -- "${others[@]}"
(($# <= 1)) || fail "$usage"
if [[ ($enrolment && ${1:-} == -*) || (! $enrolment && ${consent[*]}) ]]; then fail "$usage"; fi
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
