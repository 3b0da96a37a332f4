# shellcheck shell=bash disable=SC2154
# Part of clinic.sh: nginx, which puts TLS in front of the pages.

site=$root/etc/nginx/conf.d/precordia.conf
shown=$root/etc/nginx/precordia
# The longest that Apple's browsers take. It is renewed by any run in its last year.
shown_days=825

# A site that is running without it has made its own arrangements.
choose_proxy() {
    [[ ($certificate && $key) || ! $certificate$key ]] || fail "--certificate and --key go together."
    [[ ! $certificate || $proxy != false ]] || fail "--certificate is for the proxy, so leave out --no-proxy."
    if [[ ! $proxy ]]; then
        if [[ $certificate || -f $site || ! $(option broker) ]]; then proxy=true; else proxy=false; fi
    fi
}

proxied_host() {
    [[ ! -f $site ]] || awk '$1 == "server_name" { gsub(/[][;]/, ""); print $2; exit }' "$site"
}

check_certificate() {
    local public private
    [[ $certificate ]] || return 0
    public=$(openssl x509 -in "$certificate" -noout -pubkey 2>/dev/null) ||
        fail "$(printf %q "$certificate") is not a certificate in PEM."
    private=$(openssl pkey -in "$key" -passin pass: -pubout 2>/dev/null) ||
        fail "$(printf %q "$key") is not an unencrypted key in PEM."
    [[ $public == "$private" ]] || fail "That key is not the certificate's. Put the server's own certificate first in its file."
}

# Not from the homes' CA: a browser that was made to trust that would trust it for every site.
sign_own_certificate() {
    local name
    name=$(alternative_name "${hosts[0]}")
    if [[ -f $shown/key && $(certified_hosts "$shown/certificate") == "${hosts[0]}" ]] &&
        openssl x509 -in "$shown/certificate" -noout -checkend $((365 * 86400)) >/dev/null; then
        return
    fi
    rm -f "$shown/certificate"
    (umask 077 && openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out "$shown/key")
    openssl req -config /dev/null -x509 -new -key "$shown/key" -out "$shown/certificate" -days "$shown_days" \
        -subj "/CN=Precordia dashboard" -addext "subjectAltName=$name" \
        -addext basicConstraints=critical,CA:FALSE -addext extendedKeyUsage=serverAuth
}

set_up_proxy() {
    local is_new=false
    install --directory --mode 700 "$shown"
    if [[ $certificate ]]; then
        # Links, so that whatever renews the files need only reload nginx.
        put_link "$(realpath --no-symlinks -- "$certificate")" "$shown/certificate"
        put_link "$(realpath --no-symlinks -- "$key")" "$shown/key"
    elif [[ ! -L $shown/certificate ]]; then
        sign_own_certificate
    fi
    if [[ ! -f $site ]]; then
        is_new=true
        put_file 644 <(sed "s|@HOST@|$(in_url "${hosts[0]}")|; s|@PAGES@|$(pages_url)|" "$here/nginx/precordia.conf") "$site"
    elif [[ $(proxied_host) != "${hosts[0]}" && ${given[*]} ]]; then
        sed --in-place -E "s|^(\\s*server_name) |\\1 $(in_url "${hosts[0]}") |" "$site"
    fi
    if ! "$sbin/nginx" -t -q; then
        # Or nginx would not start again, for the machine's other sites either.
        if $is_new; then rm "$site"; fi
        fail "nginx does not take its configuration."
    fi
    "$bin/systemctl" enable --quiet nginx
    "$bin/systemctl" reload-or-restart nginx
}

describe_certificate() {
    [[ ! -L $shown/certificate ]] || return 0
    echo "Browsers will warn of its self-signed certificate until you give --certificate and --key. Have staff compare this:"
    echo "    $(openssl x509 -in "$shown/certificate" -noout -fingerprint -sha256)"
}
