"""Every number of every command, and every key of the overrides, with absurd values and under a cap on the memory."""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import click
import yaml

from tests.helpers import EXAMPLES, ROOT, STORED_MGB2, command, invoke, read_results

ABSURD = ("1e300", "-1e300", "nan", "inf", "-inf", "9" * 400)
SMALL = ("1e-300", "0", "-1")
# Any size is a fair one for these.
UNBOUNDED = ("--limit", "--max-active", "query")
# Without its companions a flag is refused whatever its value.
_BARE_MU = ["--dos", 8, "--mu", 0.3, "--half-bandwidth", 0.3]
COMPANIONS = dict.fromkeys(("--dos", "--mu", "--half-bandwidth", "--omega-log"), _BARE_MU)
COMPANIONS |= {"--fine-qpoints": ["--dfpt", 2, 2, 2]}
STARTED = "the first job would start"


def _flag_cases(main, starts):
    for name, start in starts.items():
        for option in main.commands[name].params:
            numeric = isinstance(option.type, click.types.IntParamType | click.types.FloatParamType)
            for value in ABSURD + SMALL if numeric or option.opts[0] in ("--mass", "--supercell") else ():
                given = {"--mass": [f"{'B' if 'MgB2' in str(start) else 'H'}={value}"], "--supercell": [f"{value},1,1"]}
                yield (
                    name,
                    option.opts[0],
                    value,
                    [
                        *start,
                        *COMPANIONS.get(option.opts[0], ()),
                        option.opts[0],
                        *given.get(option.opts[0], [value] * option.nargs),
                    ],
                )


def _keys(values, path=()):
    for key, value in values.items():
        if isinstance(value, dict) and value:
            yield from _keys(value, (*path, key))
        else:
            yield (*path, key), value


def _file_cases(folder, starts):
    from aiida_nonadiabatic.molecules.settings import AnalysisSettings, BoxSettings
    from aiida_nonadiabatic.workflows.protocols import load_protocol, merge

    job = {"options": {"max_wallclock_seconds": 1, "max_memory_kb": 1, "resources": {"num_machines": 1}}}
    system = {"nbnd": 1, "nr1": 1, "hubbard_u": {"B": 1}, "london_s6": 1}
    more = {
        "pw": job | {"parallelization": {"npool": 1}, "parameters": {"SYSTEM": system, "ELECTRONS": {"conv_thr": 1}}},
        "stages": {"post": job},
        "ground_state": {"masses_amu": {"B": 1}, "kpoints": [1] * 3, "dense_kpoints": [1] * 3},
        "phonons": {"supercell": [1] * 3},
        "dfpt": {"qpoints": [1] * 3, "parameters": {"nmix_ph": 1, "alpha_mix(1)": 1}},
        "post": {"windows_ev": [1], "fermi_shifts_ev": [1], "gap_model": {"gap_ev": 1}},
    }
    model = yaml.safe_load((EXAMPLES / "gap-model.yaml").read_text())
    for name, base, keys in (
        ("run", {}, merge(load_protocol().model_dump(mode="json"), more)),
        ("molecule", {}, {"molecule": BoxSettings().model_dump(), "analysis": AnalysisSettings().model_dump()}),
        ("gap", model, model),
    ):
        for path, usual in _keys(keys):
            for value in ABSURD + SMALL:
                change = ["@"] * min(len(usual), 3) if isinstance(usual, list) else "@"
                for key in reversed(path):
                    change = {key: change}
                spelt = value.replace("nan", ".nan").replace("inf", ".inf")
                file = folder / "given.yaml"
                file.write_text(json.dumps(merge(base, change)).replace('"@"', spelt))
                yield name, ".".join(path), value, [*starts[name], "--overrides", file] if name in starts else [file]


def sweep(folder):
    """Yield how each case ends. No job is started."""
    from aiida.tools import import_archive

    from aiida_nonadiabatic import InputError
    from aiida_nonadiabatic.cli import environment, main

    environment.use_profile()
    import_archive(STORED_MGB2 / "run.aiida")
    crystal = [EXAMPLES / "MgB2.cif"]
    out = ["--out", folder]
    starts = {"inspect": crystal, "run": crystal + out, "submit": crystal, "query": []}
    starts |= {name: [EXAMPLES / "H2.xyz", *out] for name in ("molecule", "dboc", "mcc")}
    starts |= {"vibronic": [EXAMPLES / "C60-anion.csv", *out, "--degeneracy", 3]}
    starts |= {"post": [read_results(STORED_MGB2)["uuid"]]}
    stop = mock.Mock(side_effect=InputError(STARTED))
    with (
        mock.patch("aiida_nonadiabatic.cli.foreground.run_supervised", stop),
        mock.patch("aiida_nonadiabatic.workflows.daemon.daemon_slots", stop),
    ):
        for cases in (_flag_cases(main, starts), _file_cases(folder, starts)):
            for name, key, value, arguments in cases:
                start = time.process_time()
                try:
                    result = invoke(name, *arguments)
                    passed = not result.exit_code or STARTED in result.output
                    lines = result.output.splitlines()
                    end = "passed" if passed else "refused" if len(lines) == 1 else result.output
                except Exception as error:
                    end = repr(error)[:200]
                yield name, key, value, end, time.process_time() - start


def test_absurd_values_get_one_line_within_seconds(run, check):
    finished = command(run.home, "python", "-m", "validation.test_limits", cwd=ROOT)
    assert finished.returncode == 0, finished.stderr
    cases = json.loads(finished.stdout.splitlines()[-1])
    check.between("cases", len(cases), 1000, 10_000)
    check.equal("tracebacks and long answers", [each for each in cases if each[3] not in ("passed", "refused")], [])
    passed = [each[:3] for each in cases if each[3] == "passed" and not set(each[:2]) & set(UNBOUNDED)]
    check.equal("absurd values that pass", [each for each in passed if each[2] in ABSURD], [])
    check.between("slowest answer, CPU s", max(each[4] for each in cases), 0, 10)


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
    with tempfile.TemporaryDirectory() as scratch:
        json.dump(list(sweep(Path(scratch))), sys.stdout)
