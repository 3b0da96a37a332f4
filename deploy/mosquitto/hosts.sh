# shellcheck shell=bash disable=SC2154
# Part of broker.sh, and of clinic.sh: the names in a server's certificate.

alternative_name() {
    local octet='(25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])' label='[A-Za-z0-9]([A-Za-z0-9-]{0,61}[A-Za-z0-9])?'
    if [[ $1 =~ ^($octet\.){3}$octet$ || $1 =~ ^([0-9A-Fa-f]{0,4}:){2,7}[0-9A-Fa-f]{0,4}$ ]]; then
        echo "IP:$1"
    elif [[ $1 =~ ^($label\.)*$label$ && ! $1 =~ ^[0-9.]+$ ]]; then
        echo "DNS:$1"
    else
        fail "$(printf %q "$1") is not a host name or an IP address. Give one like broker.example.org, with no port."
    fi
}

# One a line, in their order, from the certificate $1 or else the broker's. Nothing if there is none.
certified_hosts() {
    local file=${1:-$root/etc/mosquitto/precordia/server.crt}
    [[ ! -f $file ]] ||
        openssl x509 -in "$file" -noout -ext subjectAltName | tr , '\n' | sed -nE 's/^ *(DNS|IP Address)://p'
}
