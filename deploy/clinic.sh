#!/bin/bash
# Sets up, and upgrades, a clinic's server on Debian: broker, dashboard and TLS. See docs/deployment.md.
set -euo pipefail
umask 022
export LC_ALL=C

usage="usage: clinic.sh HOST... [OPTION...]   set up. Homes and staff reach this machine by the first name
       clinic.sh [OPTION...]           upgrade, or finish a set-up that was cut short

  --admin NAME                    the first administrator, if there is none (default: admin)
  --certificate FILE --key FILE   what browsers are shown (default: a self-signed certificate)
  --no-proxy                      put no nginx in front, since you have a TLS proxy of your own
  --proxy                         add nginx to a site that was set up without it
  --from CHECKOUT | WHEEL         what to install (default: this checkout)"

# For tests. System tools are also taken from under it, so that a scratch root cannot reach this machine's.
root=${PRECORDIA_ROOT:-}
bin=$root/usr/bin
sbin=$root/usr/sbin

here=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
user=precordia-dashboard
settings=$root/etc/precordia-dashboard
options=$settings/options
units=$root/etc/systemd/system
command=$root/usr/local/bin/precordia-dashboard

# shellcheck source-path=SCRIPTDIR
source "$here/common.sh"
# shellcheck source-path=SCRIPTDIR
source "$here/mosquitto/hosts.sh"
# shellcheck source-path=SCRIPTDIR
source "$here/clinic/broker.sh"
# shellcheck source-path=SCRIPTDIR
source "$here/clinic/dashboard.sh"
# shellcheck source-path=SCRIPTDIR
source "$here/clinic/proxy.sh"

given=() hosts=() admin="" certificate="" key="" proxy="" from=$here/..

read_arguments() {
    while (($#)); do
        case $1 in
            --help) echo "$usage" && exit ;;
            --proxy) proxy=true ;;
            --no-proxy) proxy=false ;;
            --admin | --certificate | --key | --from)
                [[ ${2:-} ]] || fail "$usage"
                printf -v "${1#--}" %s "$2"
                shift
                ;;
            -*) fail "$usage" ;;
            *) given+=("$1") ;;
        esac
        shift
    done
    [[ ! $admin || $admin =~ ^[a-z0-9][a-z0-9_.@-]{0,63}$ ]] ||
        fail "$(printf %q "$admin") cannot name an account. Use up to 64 small letters, digits, '.', '-', '_' and '@'."
}

# The value that the site gives to the flag --$1 of `serve`, or nothing.
option() {
    [[ ! -f $options ]] || sed -nE "/^OPTIONS=/s/.*--$1[ =]+([^ \"']+).*/\\1/p" "$options" | tail -n 1
}

report() {
    echo "Precordia is running."
    if $proxy; then
        echo "Staff sign in at https://$(in_url "${hosts[0]}")/, so let them reach port 443."
        describe_certificate
    else
        echo "The pages are plain HTTP at $(pages_url). TLS in front of them is yours, or add it with --proxy."
    fi
    if $enrols; then
        echo "Homes connect to $(option_for_homes), so let them reach that port."
    else
        echo "This site keeps its broker's accounts by other means, so the dashboard gives no enrolment files."
    fi
}

read_arguments "$@"
source=$(checked_source "$from")
check_python "Install Debian 12 or later."
take_charge
choose_broker
choose_proxy
packages=(curl openssl python3-venv)
if $own_broker; then packages+=(jq mosquitto mosquitto-clients); fi
if $proxy; then packages+=(nginx); fi
install_packages "${packages[@]}"
choose_hosts
check_certificate
check_accounts

# The slow step, and the likeliest to fail, comes before anything that runs is touched.
build_dashboard "$source"
if $own_broker; then set_up_broker; fi
if $proxy; then set_up_proxy; fi
switch_dashboard
add_administrator
start_dashboard
report
