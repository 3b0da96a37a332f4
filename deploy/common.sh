# shellcheck shell=bash disable=SC2154
# What install.sh and clinic.sh share.

fail() {
    printf '%s: %s\n' "${0##*/}" "$1" >&2
    exit "${2:-2}"
}

take_charge() {
    [[ $("$bin/id" --user --name) == root ]] || fail "This changes the system. Run it with sudo."
    mkdir -p "$root/run"
    exec 8>"$root/run/precordia-$(basename "$0" .sh).lock"
    flock --nonblock 8 || fail "Another ${0##*/} is running. Wait for it to end."
}

check_python() {
    "$bin/python3" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "Precordia needs Python 3.11 or later. $1"
}

# Always a path: given a bare name, pip would fetch whatever a stranger has published under it.
checked_source() {
    local source
    source=$(realpath --canonicalize-missing -- "$1")
    [[ -f $source/gateway/__init__.py || (-f $source && ${source##*/} == precordia-*.whl) ]] ||
        fail "$(printf %q "$1") is neither a checkout of Precordia nor its wheel. Give the path of one."
    echo "$source"
}

install_packages() {
    local package missing=()
    for package; do
        [[ $("$bin/dpkg-query" --show --showformat="\${db:Status-Status}" "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    if ((${#missing[@]})); then
        "$bin/apt-get" update
        DEBIAN_FRONTEND=noninteractive "$bin/apt-get" install --yes --no-install-recommends "${missing[@]}"
    fi
}

# Each version has an environment of its own, $1, so the one in use is never touched.
make_environment() {
    chmod 755 "$1"
    "$bin/python3" -m venv "$1"
    "$1/bin/python" -I -m pip install --quiet --disable-pip-version-check --no-cache-dir --only-binary :all: "$2"
}

put_file() {
    install -D --mode "$1" "$2" "$3.new"
    "$bin/sync" "$3.new"
    mv --force "$3.new" "$3"
}

put_link() {
    ln --symbolic --force --no-dereference "$1" "$2.new"
    mv --no-target-directory "$2.new" "$2"
}
