# shellcheck shell=bash disable=SC2154,SC2034
# Part of clinic.sh: the broker, and the dashboard's two accounts there.

broker_sh=$here/mosquitto/broker.sh

# The dashboard reaches the broker by this, and so does not depend on the site's DNS.
loopback=127.0.0.1
registrar="dashboard-admin"

# A site whose dashboard trusts another CA than this machine's has its broker elsewhere, and that is left alone.
choose_broker() {
    own_broker=true
    [[ ! $(option broker) ]] || cmp --silent "$settings/ca.crt" "$root/etc/precordia-ca/ca.crt" || own_broker=false
    enrols=$own_broker
    [[ ! $(option cert-file) ]] || enrols=false
    subscriber=$(option username)
    [[ $(option broker) ]] || subscriber=dashboard
}

# No name is ever dropped, since homes may be using it.
choose_hosts() {
    local host
    for host in "${given[@]}"; do
        alternative_name "$host" >/dev/null
    done
    mapfile -t hosts < <({ printf '%s\n' "${given[@]}" && certified_hosts && proxied_host; } | awk 'NF && !seen[$0]++')
    if ((${#hosts[@]} == 0)) && { $own_broker || $proxy; }; then
        fail "Give the name by which homes and staff reach this machine: clinic.sh clinic.example.org"
    fi
}

is_enrolled() {
    local listed
    [[ -f $root/etc/precordia-ca/accounts ]] || return 1
    listed=$("$broker_sh" list) || exit
    awk -v name="$1" '$2 == name { found = 1 } END { exit !found }' <<<"$listed"
}

# An account whose password is not here is another machine's, and a new password would cut that off.
check_account() {
    if [[ ! -f $settings/$2 && ! -f $settings/$2.login/password ]] && is_enrolled "$1"; then
        fail "The broker has an account $1, whose password is not in $settings/$2. If no other machine uses it, run:
    $broker_sh password $1 $settings/$2.login"
    fi
}

check_accounts() {
    if [[ -f $options && ! $(option broker) ]] && grep -q '^OPTIONS=' "$options"; then
        fail "The line OPTIONS= in $options names no --broker. Complete it on that one line, or take it out."
    fi
    if $enrols; then
        mkdir -p "$settings"
        check_account "$subscriber" password
        check_account "$registrar" admin-password
    fi
}

# The account $2, with the role $1 and its password in the file $3. A run that is cut short leaves the folder.
ensure_account() {
    local folder=$settings/$3.login
    if ! is_enrolled "$2"; then
        rm -rf "$folder"
        "$broker_sh" "$1" "$2" "$folder" >/dev/null
    fi
    if [[ -f $folder/password ]]; then
        cmp --silent "$folder/ca.crt" "$settings/ca.crt" || put_file 644 "$folder/ca.crt" "$settings/ca.crt"
        put_file 600 "$folder/password" "$settings/$3"
        rm -rf "$folder"
    fi
}

set_up_broker() {
    local names=("${hosts[@]}")
    [[ " ${names[*]} " == *" $loopback "* ]] || names+=("$loopback")
    "$broker_sh" init "${names[@]}" >/dev/null
    "$bin/systemctl" enable --quiet mosquitto
    $enrols || return 0
    ensure_account dashboard "$subscriber" password
    # The first release enrolled it as a clinician, and only the usual name is known for a dashboard's.
    [[ $subscriber == dashboard ]] || "$broker_sh" dashboard "$subscriber"
    ensure_account admin "$registrar" admin-password
}

in_url() {
    if [[ $1 == *:* ]]; then echo "[$1]"; else echo "$1"; fi
}

broker_url() {
    local port
    port=$(awk '$1 == "listener" { print $2; exit }' "$root/etc/mosquitto/conf.d/precordia.conf")
    echo "mqtts://$(in_url "$1"):$port"
}

option_for_homes() {
    sed -nE '/^ENROLMENT=/s/.*--homes-broker[ =]+([^ "]+).*/\1/p' "$options"
}

# Every line but ENROLMENT is the site's own, and that one is too until another first name is given.
write_options() {
    local text=""
    [[ ! -f $options ]] || text=$(<"$options")
    if [[ ! $(option broker) ]]; then
        text+="${text:+$'\n'}OPTIONS=--broker $(broker_url "$loopback") --username $subscriber"
    fi
    if $enrols && [[ ${given[*]} || $text != *ENROLMENT=* ]]; then
        text=$(grep -v '^ENROLMENT=' <<<"$text")$'\n'"ENROLMENT=--admin-username $registrar"
        text+=" --admin-password-file ${settings#"$root"}/admin-password --homes-broker $(broker_url "${hosts[0]}")"
    fi
    # It may hold the database's password. Only root reads it, for the service and for the command.
    put_file 600 <(printf '%s\n' "$text") "$options"
}
