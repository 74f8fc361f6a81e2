"""Codes for other executables than the default ones: Quantum ESPRESSO 7, and scripts around the real programs."""

import os
import shutil
from pathlib import Path

from tests.helpers import ROOT

PROGRAMS = ("pw", "ph", "q2r", "matdyn", "dvscf_q2r")


def qe7(version, program="pw"):
    return Path(os.environ.get("QE7") or ROOT / ".qe7").absolute() / version / "bin" / f"{program}.x"


def wrapper(folder, program="pw", before="", version=None, real=None):
    """Write a script that runs a shell command and then the real program, which may claim another version."""
    script = folder / f"{program}.x"
    rename = f" | sed 's/ v[.][0-9][^ ]* starts/ v.{version} starts/'" if version else ""
    script.write_text(f'#!/bin/sh\n{before}\n"{real or shutil.which(script.name)}" "$@"{rename}\n')
    script.chmod(0o755)
    return script


def stumbling(folder, only=""):
    """Return the shell lines that make ph.x run out of time, then fail to converge, then run out of time again.

    Each input that holds `only` goes through the three. 0.1 s is the least time that ph.x accepts, and a fast
    machine can finish within it unless the threshold is out of reach.
    """
    late = "sed -i 's/max_seconds.*/max_seconds=0.1/; s/tr2_ph.*/tr2_ph=1e-30/' aiida.in"
    return f"""if grep -q '{only}' aiida.in && grep -qE 'start_q|ahc' aiida.in; then
    tries="{folder}/$(grep -vE 'recover|max_seconds|alpha_mix|niter_ph' aiida.in | cksum)"
    echo >> "$tries"
    case $(wc -l < "$tries") in 1|3) {late};; 2) sed -i 's/&INPUTPH/& niter_ph=2/' aiida.in;; esac
fi"""


def hidden_code(executable):
    """Return a code like the one that `setup` made, and that is never taken by default."""
    from aiida import orm

    usual = orm.load_code(f"{executable.stem}@localhost")
    code = orm.InstalledCode(
        computer=usual.computer,
        label=f"{executable.stem}-{orm.QueryBuilder().append(orm.AbstractCode).count()}",
        filepath_executable=str(executable),
        default_calc_job_plugin=usual.default_calc_job_plugin,
        prepend_text=usual.prepend_text,
    ).store()
    code.is_hidden = True
    return code


def own_code(folder, fail="(?!)", hold="(?!)"):
    """Return a code for pw.x with which no earlier job is reused.

    Jobs whose input matches `fail` fail. Those that match `hold` wait until the folder has a file `gate`.
    """
    before = f"""grep -Pzq "(?s){fail}" aiida.in && exit 1
for _ in $(seq 3000); do grep -Pzq "(?s){hold}" aiida.in && [ ! -e "{folder}/gate" ] || break; sleep 0.1; done"""
    return hidden_code(wrapper(folder, before=before))


def jobs_of(node, *labels):
    return sorted((each for each in node.called_descendants if each.process_label in labels), key=lambda job: job.pk)


def input_of(job):
    return job.base.repository.get_object_content("aiida.in")
