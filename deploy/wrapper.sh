#!/bin/bash
# Installed as /usr/local/bin/precordia. Commands about this machine's gateway run as the gateway's user,
# on its configuration and state. Commands about a person's own files run as that person.
set -euo pipefail

root=${PRECORDIA_ROOT:-}
program=$root/opt/precordia/current/bin/precordia

case ${1:-} in
    "" | -* | analyze | compare | days | demo) exec "$program" "$@" ;;
esac
for argument; do
    case $argument in
        --help | --replay | --replay=*) exec "$program" "$@" ;;
    esac
done

export XDG_CONFIG_HOME=$root/etc XDG_STATE_HOME=$root/var/lib
case $("$root/usr/bin/id" --user --name) in
    precordia) exec "$program" "$@" ;;
    root) ;;
    *) exec "$root/usr/bin/sudo" -- "$root/usr/local/bin/precordia" "$@" ;;
esac

# These copy in files that the administrator names, such as a password on a USB stick, so they may read what
# root may. What they write is still the gateway's own. `doctor` must see no more than the service does.
reading=()
case $1 in
    enrol | pair | baseline | calibrate | models) reading=(--inh-caps +dac_read_search --ambient-caps +dac_read_search) ;;
esac
umask 077
HOME=$root/var/lib/precordia exec "$root/usr/bin/setpriv" \
    --reuid precordia --regid precordia --init-groups --no-new-privs "${reading[@]}" -- "$program" "$@"
