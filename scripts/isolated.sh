#!/bin/sh
# Runs a command with a network of loopback alone, and ends whatever it leaves running. AiiDA's daemon, Slurm and
# Erlang would otherwise listen on every interface. sshd and slurmd need root.
#
# With --if-possible it asks for no password. It then tries a user namespace, and at last runs the command as it is:
# the cluster tests see what they were given, and say which of them cannot start.
set -eu
export PATH="$PATH:/usr/sbin:/sbin"
namespaces="--net --uts --pid --fork --kill-child --mount-proc"
# Without a second address, the resolver finds no IPv4 and Slurm cannot look up its own.
inside='ip link set lo up && ip address add 127.0.0.2/8 dev lo && hostname localhost && "$@"; exit $?'

# shellcheck disable=SC2086
if [ "$1" = --if-possible ]; then
    shift
    for way in "unshare" "sudo -n --preserve-env env unshare" "unshare --user --map-root-user"; do
        if $way $namespaces bash -c "$inside" bash true 2>/dev/null; then
            exec $way $namespaces env PATH="$PATH" bash -c "$inside" bash "$@"
        fi
    done
    exec "$@"
fi
[ "$(id -u)" -eq 0 ] || exec sudo --preserve-env "$0" "$@"
# shellcheck disable=SC2086
exec unshare $namespaces bash -c "$inside" bash "$@"
