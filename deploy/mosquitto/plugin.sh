# shellcheck shell=bash disable=SC2154,SC2016
# Part of broker.sh: the accounts in Mosquitto's dynamic security plugin, and how they get there.

# The plugin's file. The broker rewrites it at each change, whoever asks for that.
live=$served/accounts/dynamic-security.json
# A line that names the format, then a copy of the plugin's file, so that one folder is all to back up.
accounts=$authority/accounts
accounts_format="# Precordia's broker accounts, format 2"
# Then a line an account, with its name, its role and its password's hash, for a password file and an access list.
first_format="# Precordia's broker accounts, format 1"

# Logging in takes over an account's session, so this script has one that nobody else can be given.
own_name=@broker.sh
own_password=$authority/admin-password
socket=precordia.sock
patience_s=30

query() {
    jq -L "$here" --raw-output "include \"accounts\"; $1" "${@:2}"
}

has_format() {
    [[ -f $accounts && $(head -n 1 "$accounts") == "$1" ]]
}

is_whole() {
    [[ $(jq '.clients | type' "$1" 2>/dev/null) == '"array"' ]]
}

take_live() {
    cat "$live" >"$scratch/now" 2>/dev/null && is_whole "$scratch/now"
}

# Into $scratch/now, in the plugin's form, from wherever they are.
read_accounts() {
    if has_format "$accounts_format" && [[ $1 != init || -e $live ]]; then
        # The second look is for a broker that was just saving.
        take_live || { "$bin/sleep" 1 && take_live; } ||
            fail "$live is missing or damaged. Restore it, or delete it and run: broker.sh init HOST"
    elif has_format "$accounts_format"; then
        tail -n +2 "$accounts" >"$scratch/now"
        is_whole "$scratch/now" || fail "$accounts is damaged. Restore it."
    elif has_format "$first_format"; then
        tail -n +2 "$accounts" | query '[inputs | imported] | store' --null-input --raw-input >"$scratch/now" ||
            fail "$accounts is damaged. Restore it."
    elif [[ -e $accounts ]]; then
        fail "$accounts is damaged, or of a newer format. Restore it, or use a newer broker.sh."
    elif ! take_live; then
        query '[] | store' --null-input >"$scratch/now"
    fi
}

# Nothing if it is not enrolled.
kind_of() {
    query 'account($name) | kind' --arg name "$1" "$scratch/now"
}

copy_accounts() {
    { echo "$accounts_format" && cat "$scratch/now"; } | replace "$accounts" root
}

# Makes the account if it is missing, or its password is.
admit_self() {
    [[ -s $own_password && $(kind_of "$own_name") ]] && return
    openssl rand -hex 24 | replace "$own_password" root
    # printf is part of the shell, so the password is on no command line.
    printf 'own:%s\n' "$(<"$own_password")" >"$scratch/hash"
    mosquitto_passwd -H sha512-pbkdf2 -U "$scratch/hash"
    query 'del(account($name)) | .clients += ["\($name) admin \($hash | rtrimstr("\n") | ltrimstr("own:"))" | imported]' \
        --arg name "$own_name" --rawfile hash "$scratch/hash" "$scratch/now" >"$scratch/next"
    mv "$scratch/next" "$scratch/now"
}

# Mosquitto's settings for the plugin's file $1 and the socket $2.
plugin_settings() {
    local library
    for library in /usr/lib{/*,}/mosquitto_dynamic_security.so ""; do
        [[ ! -f $library ]] || break
    done
    [[ $library ]] || fail "This Mosquitto has no dynamic security plugin. Install Debian's, 2.0 or later."
    printf '%s\n' "plugin $library" "plugin_opt_config_file $1" "listener 0 $2" "use_username_as_clientid true"
}

# Hands the accounts to the plugin and restarts the broker, which keeps its sessions and their messages.
serve_accounts() {
    local files='^\s*(password_file|acl_file)\s+/etc/mosquitto/precordia/(passwords|acl)\s*$'
    local settings=${configuration%.conf}-accounts.conf
    if grep -qrsE --include '*.conf' '^\s*per_listener_settings\s+true' "$root/etc/mosquitto"; then
        fail "With per_listener_settings, a session that is offline has no rights. Take it out of /etc/mosquitto."
    fi
    {
        echo "# Written by broker.sh, which reaches the plugin by this socket. Your settings belong in precordia.conf."
        plugin_settings "${live#"$root"}" "/run/mosquitto/$socket"
    } >"$scratch/settings"
    admit_self
    install --directory --mode 700 "${live%/*}"
    "$bin/chown" mosquitto:mosquitto "${live%/*}"
    cmp --silent "$scratch/now" "$live" || replace "$live" mosquitto:mosquitto <"$scratch/now"
    cp "$configuration" "$scratch/configuration"
    replace "$settings" root 644 <"$scratch/settings"
    if grep -qE "$files" "$configuration"; then
        sed -E "\\%$files%s/^/# Now in ${settings##*/}: /" "$scratch/configuration" | replace "$configuration" root 644
    fi
    if has_format "$first_format"; then
        if ! "$bin/systemctl" restart mosquitto; then
            replace "$configuration" root 644 <"$scratch/configuration"
            rm "$settings" "$live"
            "$bin/systemctl" restart mosquitto || true
            fail "Mosquitto did not start with the plugin, so the accounts stay where they were. See its log."
        fi
        copy_accounts
        rm -f "$served/passwords" "$served/acl"
        echo "The accounts have moved to Mosquitto's dynamic security plugin, with their passwords." >&2
        [[ $(query 'any(.clients[]; kind == "dashboard")' "$scratch/now") == true ]] ||
            echo "No account may send receipts yet. For the dashboard's, run: broker.sh dashboard NAME" >&2
    else
        copy_accounts
        tell_broker restart
    fi
}

move_over() {
    if has_format "$first_format"; then serve_accounts; fi
}

# Publishes by the socket in folder $1, as $2 with the password in the file $3.
publish() {
    printf -- '-u %s\n-P %s\n' "$2" "$(<"$3")" >"$scratch/mosquitto_pub"
    # From inside the folder, because a socket's path is limited to 107 bytes.
    (cd "$1" && XDG_CONFIG_HOME=$scratch timeout "$patience_s" mosquitto_pub --unix "$socket" "${@:4}") 2>"$scratch/said"
}

# The plugin has saved its file by the time that it acknowledges.
command_plugin() {
    publish "$1" "$own_name" "$own_password" --qos 1 --topic '$CONTROL/dynamic-security/v1' --file "$scratch/commands"
}

# While the broker is stopped, one that only this script can reach makes the change, on a copy.
command_stand_in() {
    local broker tries taken=false
    # Mosquitto 2.0.11 saves in place, so one that died at it has left half a file.
    if is_whole "$live"; then cat "$live"; else cat "$scratch/now"; fi >"$scratch/copy"
    { echo "user root" && plugin_settings copy "$socket"; } >"$scratch/stand-in.conf"
    (cd "$scratch" && PATH=$PATH:/usr/sbin exec timeout $((2 * patience_s)) mosquitto -c stand-in.conf) &>/dev/null 9>&- &
    broker=$!
    for ((tries = 20 * patience_s; tries > 0; tries--)); do
        if [[ -S $scratch/$socket ]] || ! kill -0 "$broker" 2>/dev/null; then break; fi
        sleep 0.05
    done
    if command_plugin "$scratch"; then taken=true; fi
    kill "$broker" 2>/dev/null || true
    wait "$broker" || true
    if ! $taken || ! is_whole "$scratch/copy"; then
        fail "Mosquitto does not take the change ($(head -n 1 "$scratch/said")). Delete $own_password, and run: broker.sh init HOST"
    fi
    replace "$live" mosquitto:mosquitto <"$scratch/copy"
    # In case it has started meanwhile, with the file as it was.
    tell_broker try-restart
}

# Runs the commands that the filter $2 gives for the account $1. No reload is needed, and nobody else is disturbed.
change() {
    local before after
    move_over
    before=$(query 'account($name) | [kind, .salt] | @text' --arg name "$1" "$scratch/now")
    query "{commands: ($2)}" --null-input --arg name "$1" "${@:3}" >"$scratch/commands"
    command_plugin "$root/run/mosquitto" || command_stand_in
    # The plugin only logs that it could not save, and it does not wait for the disk.
    "$bin/sync" "$live" "${live%/*}"
    read_accounts change
    after=$(query 'account($name) | [kind, .salt] | @text' --arg name "$1" "$scratch/now")
    [[ $after != "$before" ]] ||
        fail "Mosquitto has not saved the change. See that it can write in ${live%/*}, restart it, and try again."
    copy_accounts
}
