#!/bin/sh
# Installs the Debian packages that are missing, with any that are named. Without apt it only checks that pw.x is on PATH.
#
# With --if-possible it asks for a password only if the tests cannot do without a package.
set -eu

if_possible=""
if [ "${1:-}" = --if-possible ]; then
    if_possible=yes
    shift
fi

if ! command -v apt-get >/dev/null; then
    command -v pw.x >/dev/null && exit 0
    echo "pw.x is not on PATH, and there is no apt-get to install it." >&2
    echo "Get it with 'conda install -c conda-forge qe' or from https://www.quantum-espresso.org, and repeat." >&2
    exit 1
fi

installed() { dpkg-query -W -f '${Status}' "$1" 2>/dev/null | grep -q 'ok installed'; }

missing=""
command -v pw.x >/dev/null || missing="quantum-espresso"
# Without OpenBLAS, Debian's pw.x runs on the reference BLAS.
if [ -n "$missing" ] || installed quantum-espresso; then
    set -- libopenblas0-serial "$@"
fi
[ -f "${ESPRESSO_PSEUDO:-}/B.pz-vbc.UPF" ] || installed quantum-espresso-data || missing="$missing quantum-espresso-data"
"${PYTHON:-python3}" -c 'import ensurepip' 2>/dev/null || missing="$missing python3-venv"
command -v ps >/dev/null || missing="$missing procps"  # AiiDA follows local jobs with ps
needed="$missing"
for package in "$@"; do
    installed "$package" || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

sudo=""
[ "$(id -u)" -eq 0 ] || sudo="sudo"
if [ -n "$sudo" ] && ! sudo -n true 2>/dev/null; then
    if [ -n "$if_possible" ] && [ -z "$needed" ]; then
        echo "Without root, these are not installed:$missing"
        exit 0
    elif ! command -v sudo >/dev/null; then
        echo "There is no sudo to install these packages:$missing. Ask your administrator for them." >&2
        exit 1
    fi
fi
echo "Installing:$missing"
$sudo apt-get update -qq
# The tests start their own servers, so Debian is told not to start those that it installs.
if [ ! -e /usr/sbin/policy-rc.d ]; then
    printf '#!/bin/sh\nexit 101\n' | $sudo install -m 755 /dev/stdin /usr/sbin/policy-rc.d
    trap '$sudo rm /usr/sbin/policy-rc.d' EXIT
fi
# shellcheck disable=SC2086
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
