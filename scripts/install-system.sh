#!/bin/sh
# Installs the Debian packages that are missing. Without apt it only checks that pw.x is on PATH.
set -eu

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
    installed libopenblas0-serial || missing="$missing libopenblas0-serial"
fi
[ -f "${ESPRESSO_PSEUDO:-}/B.pz-vbc.UPF" ] || installed quantum-espresso-data || missing="$missing quantum-espresso-data"
"${PYTHON:-python3}" -c 'import ensurepip' 2>/dev/null || missing="$missing python3-venv"
command -v ps >/dev/null || missing="$missing procps"  # AiiDA follows local jobs with ps
command -v ip >/dev/null || missing="$missing iproute2"  # the tests keep the daemon on loopback with it
[ -n "$missing" ] || exit 0

sudo=""
[ "$(id -u)" -eq 0 ] || sudo="sudo"
echo "Installing:$missing"
$sudo apt-get update -qq
# shellcheck disable=SC2086
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
