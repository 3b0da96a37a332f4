# shellcheck shell=bash disable=SC2154
# Part of clinic.sh: the dashboard's program, its service and its first administrator.

# A link to the version in use. The first release's manual made the environment itself there.
current=$root/opt/precordia-dashboard
releases=$root/opt/precordia-dashboard-releases
start_s=60

release="" previous="" administrators=""

build_dashboard() {
    "$bin/id" "$user" &>/dev/null || "$sbin/useradd" --system --user-group --no-create-home \
        --home-dir /var/lib/precordia-dashboard --shell /usr/sbin/nologin "$user"
    mkdir -p "$releases" "$settings"
    install --directory --mode 700 "$root/var/lib/precordia-dashboard"
    "$bin/chown" "$user:$user" "$root/var/lib/precordia-dashboard"
    release=$(mktemp --directory "$releases/XXXXXXXX")
    trap undo EXIT
    trap 'exit 1' INT TERM HUP
    make_environment "$release" "$1[dashboard]"
    "$release/bin/python" -I -c 'import dashboard.cli.app, dashboard.web.app'
    # For the timer, and for a site that keeps no checkout.
    cp --recursive --no-preserve=ownership "$here/mosquitto" "$release"
    "$bin/sync" --file-system "$release"
}

undo() {
    trap '' INT TERM HUP
    if [[ $previous ]]; then
        put_link "$previous" "$current"
        "$bin/systemctl" start precordia-dashboard || echo "The earlier version did not start either." >&2
    elif [[ $(readlink "$current") == "$release" ]]; then
        rm "$current"
    fi
    rm -rf "$release"
    [[ -e $current ]] || fail "The set-up failed, for the reason above. Mend that, and run this again." 1
    fail "The upgrade failed, for the reason above. The earlier dashboard stays in use." 1
}

# The broker keeps what arrives while the dashboard is stopped.
switch_dashboard() {
    if [[ -d $current && ! -L $current ]]; then
        previous=$(mktemp --dry-run "$releases/XXXXXXXX")
        mv --no-target-directory "$current" "$previous"
        put_link "$previous" "$current"
    fi
    previous=$(readlink "$current" || true)
    [[ ! -f $units/precordia-dashboard.service ]] || "$bin/systemctl" stop precordia-dashboard
    put_link "$release" "$current"
    put_file 755 "$here/clinic/wrapper.sh" "$command"
    # This migrates the database, whole or not at all. Once it has, the earlier version cannot open it.
    trap '' INT TERM HUP
    administrators=$("$command" account admins)
    trap - EXIT
    write_options
    put_unit precordia-dashboard.service
    if $own_broker; then put_unit precordia-broker.service && put_unit precordia-broker.timer; fi
    "$bin/systemctl" daemon-reload
    trap - INT TERM HUP
}

put_unit() {
    put_file 644 "$here/systemd/$1" "$units/$1"
}

add_administrator() {
    local name=${admin:-admin} password
    [[ ! $administrators ]] || return 0
    if [[ $'\n'$("$command" account list) != *$'\n'"$name:"* ]]; then
        password=$(openssl rand -hex 12)
        "$command" account add "$name" --admin <<<"$password"
        echo "The first administrator is $name, with the password $password. It is not shown again."
    elif [[ $admin ]]; then
        "$command" account admin "$name"
        echo "$name is now an administrator, with the same password."
    else
        echo "There is no administrator yet, and the name admin is taken. Run this again with --admin NAME." >&2
    fi
}

pages_url() {
    local host port
    host=$(option host) port=$(option port)
    [[ $host && $host != 0.0.0.0 ]] || host=$loopback
    echo "http://$(in_url "$host"):${port:-8050}"
}

start_dashboard() {
    local old file
    for file in "$settings"/{ca.crt,password,admin-password}; do
        [[ ! -f $file ]] || "$bin/chown" "$user" "$file"
    done
    if $own_broker; then "$bin/systemctl" enable --quiet --now precordia-broker.timer; fi
    "$bin/systemctl" enable --quiet precordia-dashboard
    "$bin/systemctl" restart precordia-dashboard
    "$bin/curl" --silent --fail --output /dev/null --noproxy '*' --max-time 20 \
        --retry "$start_s" --retry-max-time "$start_s" --retry-delay 1 --retry-all-errors "$(pages_url)/health" ||
        fail "The dashboard is installed, but is not receiving. See: journalctl -u precordia-dashboard" 1
    for old in "$releases"/*; do
        [[ $old == "$release" || $old == "$previous" ]] || rm -rf "$old"
    done
}
