#!/bin/bash
# Installed as /usr/local/bin/precordia-dashboard. It runs as the service's user, on the service's database.
set -euo pipefail

root=${PRECORDIA_ROOT:-}
program=$root/opt/precordia-dashboard/bin/precordia-dashboard
options=$root/etc/precordia-dashboard/options

[[ $("$root/usr/bin/id" --user --name) == root ]] ||
    exec "$root/usr/bin/sudo" -- "$root/usr/local/bin/precordia-dashboard" "$@"

unset PRECORDIA_DATABASE OPTIONS
if [[ -f $options ]]; then
    # It is systemd's kind of file, which a shell must not run.
    while read -r line || [[ $line ]]; do
        [[ $line =~ ^([A-Za-z_][A-Za-z0-9_]*)=[\"\']?(.*[^\"\'])[\"\']?$ ]] || continue
        export "${BASH_REMATCH[1]}=${BASH_REMATCH[2]}"
    done <"$options"
fi
if [[ ${OPTIONS:-} =~ --database[\ =]+[\"\']?([^\ \"\']+) ]]; then
    export PRECORDIA_DATABASE=${BASH_REMATCH[1]}
fi

umask 077
cd /
HOME=$root/var/lib/precordia-dashboard XDG_STATE_HOME=$root/var/lib exec "$root/usr/bin/setpriv" \
    --reuid precordia-dashboard --regid precordia-dashboard --init-groups --no-new-privs -- "$program" "$@"
