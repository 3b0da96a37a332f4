#!/bin/bash
# Sets up Debian's Mosquitto for Precordia, and keeps its accounts. See docs/deployment.md.
# shellcheck disable=SC2016 # What looks like a variable in single quotes is jq's.
set -euo pipefail
umask 077
# Elsewhere [A-Za-z] may match accented letters.
export LC_ALL=C

usage="usage: broker.sh init HOST...            make the CA, once, and a certificate for these names or addresses
       broker.sh gateway PATIENT FOLDER  enrol a gateway, which writes that patient's topics and reads its way down
       broker.sh dashboard NAME FOLDER   enrol a dashboard, which reads all and writes every way down
       broker.sh clinician NAME FOLDER   enrol a person, who reads all patients and writes nothing
       broker.sh admin NAME FOLDER       enrol a program that keeps the accounts
       broker.sh dashboard NAME          make a clinician's account a dashboard's
       broker.sh password NAME FOLDER    give an account a new password
       broker.sh revoke NAME
       broker.sh list
       broker.sh upkeep                  copy the accounts for the backup, and renew a certificate that is due"

# For tests. System tools are also taken from under it, so that a scratch root cannot reach this machine's.
root=${PRECORDIA_ROOT:-}
bin=$root/usr/bin

here=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
configuration=$root/etc/mosquitto/conf.d/precordia.conf
served=$root/etc/mosquitto/precordia
# Closed to the broker, which faces the network.
authority=$root/etc/precordia-ca

# shellcheck source-path=SCRIPTDIR
source "$here/plugin.sh"
# shellcheck source-path=SCRIPTDIR
source "$here/hosts.sh"

# A new CA means a visit to every home. A new server certificate is one command.
ca_days=7300
server_days=825
# Before `precordia doctor` starts to warn the homes.
renew_days=60

fail() {
    printf 'broker.sh: %s\n' "$1" >&2
    exit 2
}

take_charge() {
    [[ $("$bin/id" --user --name) == root ]] || fail "This manages the broker. Run it with sudo."
    [[ -d ${configuration%/*} ]] || fail "Mosquitto is not installed. Run: sudo apt install mosquitto"
    [[ $1 == init || -f $accounts ]] || fail "The broker is not set up. Run: broker.sh init HOST"
    hash jq mosquitto_pub 2>/dev/null || fail "Two more packages are needed. Run: sudo apt install jq mosquitto-clients"
    mkdir -p "$authority"
    exec 9>"$authority/lock"
    flock 9
    scratch=$(mktemp --directory "$authority/scratch.XXXXXX")
    trap 'rm -rf "$scratch"' EXIT
    read_accounts "$1"
}

# The gateway's rule for a pseudonym: nothing that a topic, a role's name or a file of options gives a meaning.
check_name() {
    [[ $1 =~ ^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$ ]] ||
        fail "$(printf %q "$1") cannot be a name. Use up to 64 letters, digits, '-', '_' and '.', starting with a letter or digit."
}

# Whole or not at all, from standard input. It is made where the broker cannot put a link in its place.
replace() {
    local new=$scratch/new
    cat >"$new"
    chmod "${3:-600}" "$new"
    "$bin/chown" "$2" "$new"
    "$bin/sync" "$new"
    mv --force --no-target-directory "$new" "$1"
}

certify() {
    local name=$1
    shift
    openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out "$scratch/$name.key"
    openssl req -config /dev/null -x509 -new -key "$scratch/$name.key" -out "$scratch/$name.crt" \
        -addext subjectKeyIdentifier=hash "$@"
}

make_authority() {
    certify ca -days "$ca_days" -subj "/CN=Precordia CA" \
        -addext basicConstraints=critical,CA:TRUE,pathlen:0 -addext keyUsage=critical,keyCertSign,cRLSign
    replace "$authority/ca.key" root <"$scratch/ca.key"
    replace "$authority/ca.crt" root <"$scratch/ca.crt"
}

tell_broker() {
    "$bin/systemctl" "$1" mosquitto ||
        fail "The change is saved, but Mosquitto has not taken it. Run: sudo systemctl restart mosquitto"
}

init() {
    local host names=""
    for host; do
        names+=,$(alternative_name "$host")
    done
    take_charge init
    [[ -f $authority/ca.crt ]] || make_authority
    certify server -days "$server_days" -subj "/CN=Precordia broker" \
        -CA "$authority/ca.crt" -CAkey "$authority/ca.key" -addext authorityKeyIdentifier=keyid \
        -addext basicConstraints=critical,CA:FALSE -addext keyUsage=critical,digitalSignature \
        -addext extendedKeyUsage=serverAuth -addext "subjectAltName=${names#,}"
    install --directory --mode 755 "$served"
    replace "$served/server.key" mosquitto:mosquitto <"$scratch/server.key"
    replace "$served/server.crt" mosquitto:mosquitto <"$scratch/server.crt"
    [[ -f $configuration ]] || install --mode 644 "$here/precordia.conf" "$configuration"
    serve_accounts
    echo "The broker's certificate is for $*. Run this again within $server_days days to renew it."
}

# The dashboard changes accounts without this script, so the copy falls behind.
upkeep() {
    local hosts
    # One that the site has put there from another CA is not ours to replace.
    if openssl verify -no_check_time -trusted "$authority/ca.crt" "$served/server.crt" &>/dev/null &&
        ! openssl x509 -in "$served/server.crt" -noout -checkend $((renew_days * 86400)) >/dev/null; then
        mapfile -t hosts < <(certified_hosts "$served/server.crt")
        init "${hosts[@]}"
    else
        take_charge change
        has_format "$first_format" || copy_accounts
    fi
}

take_charge_of() {
    check_name "$1"
    take_charge change
    kind=$(kind_of "$1")
    [[ $kind ]] || fail "$1 is not enrolled. See who is with: broker.sh list"
}

make_credentials() {
    mkdir -- "$1" || fail "Give a folder that does not exist yet, for the credentials."
    openssl rand -hex 24 | tee "$scratch/password" >"$1/password"
    cat "$authority/ca.crt" >"$1/ca.crt"
}

hand_over() {
    printf '%s Its password and the CA are in %q; delete that once they are in place.\n' "$1" "$2"
}

enrol() {
    local name=$2 folder=$3
    check_name "$name"
    take_charge change
    [[ ! $(kind_of "$name") ]] || fail "$name is already enrolled. For a new password, run: broker.sh password $name FOLDER"
    kind=$(query 'kind_for($asked; $name)' --null-input --arg asked "$1" --arg name "$name")
    make_credentials "$folder"
    change "$name" 'enrol($kind; $name; $password)' --arg kind "$kind" --rawfile password "$scratch/password"
    hand_over "Enrolled the $kind $name." "$folder"
}

renew_password() {
    take_charge_of "$1"
    make_credentials "$2"
    change "$1" 'set_password($name; $password)' --rawfile password "$scratch/password"
    hand_over "$1 has a new password." "$2"
}

promote() {
    take_charge_of "$1"
    case $kind in
        clinician) change "$1" 'promote($name)' ;;
        dashboard) move_over ;;
        *) fail "$1 is not a clinician's account. Run: broker.sh dashboard NAME FOLDER" ;;
    esac
    echo "$1 is a dashboard's account."
}

# Mosquitto goes on dealing a session its share of the windows, and discards them once its account is gone.
end_session() {
    openssl rand -hex 24 >"$scratch/password"
    change "$1" 'set_password($name; $password)' --rawfile password "$scratch/password"
    publish "$root/run/mosquitto" "$1" "$scratch/password" --topic unused --null-message ||
        echo "Mosquitto is not running, so $1 keeps its session. If it used --share, enrol and revoke it again later." >&2
}

revoke() {
    take_charge_of "$1"
    # The only dashboard keeps what waits for it, since it may be enrolled again.
    if [[ $kind == dashboard && $(query '[.clients[] | select(kind == "dashboard")] | length' "$scratch/now") != 1 ]]; then
        end_session "$1"
    fi
    change "$1" 'revoke($name)'
    echo "Revoked $1."
}

case ${1:-}:$# in
    init:1) fail "$usage" ;;
    init:*) init "${@:2}" ;;
    gateway:3 | dashboard:3 | clinician:3 | admin:3) enrol "$@" ;;
    dashboard:2) promote "$2" ;;
    password:3) renew_password "$2" "$3" ;;
    revoke:2) revoke "$2" ;;
    upkeep:1) upkeep ;;
    list:1)
        take_charge list
        query 'del(account($own)).clients | sort_by(.username)[] | "\(kind) \(.username)"' --arg own "$own_name" "$scratch/now"
        ;;
    --help:1) echo "$usage" ;;
    *) fail "$usage" ;;
esac
