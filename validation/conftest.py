"""Real runs through the command line, in a throwaway profile. Each check is listed with its value at the end."""

import json
import os
import shutil
import time
from pathlib import Path

import ase.io
import pytest
import yaml

from tests.helpers import PSEUDOS, ROOT, command, read_results

OUT = ROOT / "out" / "validation"
_ROWS = []


class Runner:
    def __init__(self, home):
        self.home = home
        self.estimates = Checks()
        self.call("setup")

    def call(self, *arguments):
        finished = command(self.home, "aiida-nonadiabatic", *arguments)
        assert finished.returncode == 0, finished.stderr
        return finished.stdout

    def family(self, *files, source=PSEUDOS):
        folder = self.home / files[0].removesuffix(".UPF")
        folder.mkdir(exist_ok=True)
        for name in files:
            shutil.copy(source / name, folder)
        return next(word for word in self.call("setup", "--pseudos", folder).split() if "/user/" in word)

    def __call__(self, name, structure, options, overrides=None):
        """Run a file or ASE atoms, keep the report under out/validation, and return the results."""
        if isinstance(structure, ase.Atoms):
            path = self.home / f"{name}.extxyz"
            ase.io.write(path, structure)
            structure = path
        settings = self.home / f"{name}.yaml"
        settings.write_text(yaml.safe_dump({"pseudo_family": "nonadiabatic/debian-lda", **(overrides or {})}))
        start = time.monotonic()
        arguments = structure, "--overrides", settings, *options.split()
        self.call("run", *arguments, "--out", OUT / name)
        seconds = time.monotonic() - start
        results = read_results(OUT / name)
        cost = json.loads(self.call("inspect", *arguments, "--json"))["cost"]
        expected = cost["core_hours"] + bool(results["zone_boundary"]) * cost["zone_boundary_core_hours"]
        hours = self.core_hours(results)
        _ROWS.append(f"{name}: ran in {seconds:.0f} s, and rests on {hours:.3g} core-hours")
        # Finer settings have a budget instead, and a magnetic order is not known beforehand.
        if not results["convergence"] and (results["magnetism"] or {}).get("chosen") is None:
            self.estimates.between(f"{name}: estimate over core-hours", expected / hours, 1 / 3, 3)
        return results

    def case(self, name, case, **overrides):
        """Run one of `validation.crystals`."""
        if case.pseudos:
            overrides["pseudo_family"] = self.family(
                *(each.name for each in case.pseudos), source=case.pseudos[0].parent
            )
        return self(name, case.structure, case.options, case.overrides | overrides)

    def core_hours(self, results):
        """Return the processor time of the jobs behind the results, reused ones included."""
        return self.evaluate(f"""
from aiida_nonadiabatic.database.provenance import calculations_behind
from aiida_nonadiabatic.calculations.nodes import job_output
from aiida.orm import CalcJobNode
import re
jobs = [load_node(row["pk"]) for row in calculations_behind(load_node({results["uuid"]!r}).outputs.results)]
texts = [job_output(job) for job in jobs if isinstance(job, CalcJobNode)]
clocks = [re.findall(r"(?:PWSCF|PHONON|EPW) +:(.*?)CPU", text)[-1:] for text in texts]
parts = [part for clock in clocks for each in clock for part in re.findall(r"([\\d.]+)([hms])", each)]
found = sum(float(number) / dict(h=1, m=60, s=3600)[unit] for number, unit in parts)
models = [job for job in jobs if job.process_label == "BandModelCalculation"]
found += sum(job.outputs.record["processor_seconds"] for job in models) / 3600""")

    def post(self, name, results, *options):
        return json.loads(self.call("post", results["uuid"], "--json", "--out", OUT / name, *options))

    def post_input(self, results):
        path = self.home / f"{results['uuid']}.npz"
        command(self.home, "verdi", "node", "repo", "dump", results["nodes"]["post-processing"], path.with_suffix(""))
        return path.with_suffix("") / "input.npz"

    def evaluate(self, statements):
        """Run Python in the profile, and return the value that it leaves in `found`."""
        script = self.home / "script.py"
        script.write_text(f"{statements}\nimport json; print(json.dumps(found))")
        finished = command(self.home, "verdi", "run", script)
        assert finished.returncode == 0, finished.stderr
        return json.loads(finished.stdout.splitlines()[-1])

    def stage_output(self, results, stage, port):
        return self.evaluate(f"found = load_node({results['nodes'][stage]!r}).outputs.{port}.get_dict()")

    def code(self, executable):
        """Return the label of a new code, which no run takes unless it is named."""
        return self.evaluate(f"""
import pathlib, sys
sys.path.insert(0, {str(ROOT)!r})
from tests.installations import hidden_code
found = hidden_code(pathlib.Path({str(executable)!r})).full_label""")

    def phonons(self, atoms, overrides):
        """Run the phonon stage alone. Return its frequencies, and the cell and the input of one of its jobs."""
        path = self.home / "phonons.extxyz"
        ase.io.write(path, atoms)
        return self.evaluate(f"""
import ase.io
from aiida import orm
from aiida_nonadiabatic.cli.foreground import run_in_foreground
structure = orm.StructureData(ase=ase.io.read({str(path)!r}))
stage = WorkflowFactory("nonadiabatic.phonons")
node = run_in_foreground(stage.get_builder_from_protocol(None, structure, None, {overrides!r}))
assert node.is_finished_ok, node.exit_message
job = max((each for each in node.called_descendants if each.process_label == "PwCalculation"), key=lambda job: job.pk)
cell = node.outputs.structure.get_ase()
found = dict(
    frequencies_mev=sorted(m["frequency_mev"] for m in node.outputs.modes["multiplets"] for _ in m["eigenvectors"]),
    atoms=dict(symbols=list(cell.symbols), cell=cell.cell.tolist(), positions=cell.positions.tolist()),
    mesh=job.inputs.kpoints.get_kpoints_mesh()[0],
    system=job.inputs.parameters["SYSTEM"],
)""")

    def new_jobs(self, results, label="PwCalculation"):
        """Count the jobs that a run started itself."""
        return command(self.home, "verdi", "process", "status", results["uuid"]).stdout.count(f"{label}<")


class Checks:
    """Goes on after a miss, so that one run shows every value.

    A check with a `known_miss` keeps its tolerance and is listed as an expected failure. It fails if it begins to pass.
    """

    def __init__(self):
        self.missed = []
        self.known = []

    def _add(self, name, shown, wanted, passed, known_miss=None):
        _ROWS.append(f"  {'ok  ' if passed else 'MISS'} {name}: {shown} (wanted {wanted})")
        if passed and known_miss:
            self.missed.append(f"{_ROWS[-1]} is no longer a miss: {known_miss}")
        elif known_miss:
            self.known.append(f"{name}: {known_miss}")
        elif not passed:
            self.missed.append(_ROWS[-1])

    def between(self, name, value, low, high):
        self._add(name, f"{value:.5g}", f"{low:.5g} to {high:.5g}", low <= value <= high)

    def near(self, name, value, wanted, share=0.0, margin=0.0, known_miss=None):
        allowed = share * abs(wanted) + margin
        self._add(name, f"{value:.5g}", f"{wanted:.5g} ± {allowed:.2g}", abs(value - wanted) <= allowed, known_miss)

    def equal(self, name, value, wanted, known_miss=None):
        self._add(name, value, wanted, value == wanted, known_miss)

    @staticmethod
    def report(name, value, elsewhere):
        """List a difference that no tolerance applies to."""
        _ROWS.append(f"       {name}: {value:.5g} ({elsewhere})")


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """With PROFILE set to a folder the profile is kept there, and a second validation reuses its finished jobs."""
    home = Path(os.environ.get("PROFILE") or tmp_path_factory.mktemp("profile")).absolute()
    home.mkdir(parents=True, exist_ok=True)
    yield (runner := Runner(home))
    # Apart from the tests, so that an expected failure cannot hide a wrong estimate.
    assert not runner.estimates.missed, "\n".join(runner.estimates.missed)


@pytest.fixture
def check():
    return Checks()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    yield
    checks = item.funcargs["check"]
    assert not checks.missed, "\n".join(checks.missed)
    if checks.known:
        pytest.xfail("; ".join(checks.known))


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("measured")
    terminalreporter.write("\n".join(_ROWS) + "\n")
