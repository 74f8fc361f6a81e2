#!/bin/sh
# Runs a command with a network of loopback alone, and ends whatever it leaves running. AiiDA's daemon, Slurm and
# Erlang would otherwise listen on every interface. sshd and slurmd need root.
set -eu
[ "$(id -u)" -eq 0 ] || exec sudo --preserve-env "$0" "$@"
export PATH="$PATH:/usr/sbin"
# Without a second address, the resolver finds no IPv4 and Slurm cannot look up its own.
exec unshare --net --uts --pid --fork --kill-child --mount-proc bash -c \
    'ip link set lo up && ip address add 127.0.0.2/8 dev lo && hostname localhost && "$@"; exit $?' bash "$@"
