"""The first promise: a program written against a release keeps working."""

import inspect
import json

import click
import pytest
from aiida.plugins import WorkflowFactory

from aiida_nonadiabatic import physics
from aiida_nonadiabatic.cli import main
from aiida_nonadiabatic.settings import PwSettings
from aiida_nonadiabatic.workflows import probes
from tests.helpers import FIXTURES
from tests.release.interface import STABLE_MODULES, breaks, describe, processes


@pytest.mark.parametrize("record", sorted(FIXTURES.glob("format-*/interface.json")), ids=lambda path: path.parent.name)
def test_nothing_public_has_gone_and_nothing_new_is_required(record):
    assert breaks(json.loads(record.read_text()), describe()) == []


def test_each_kind_of_break_is_noticed(monkeypatch):
    run, spec = main.commands["run"], WorkflowFactory("nonadiabatic.phonons").spec()
    options = [each for each in run.params if each.name != "ecutwfc"]
    monkeypatch.setattr(run, "params", [*options, click.Option(["--new"], required=True)])
    monkeypatch.delitem(main.commands, "gap")
    monkeypatch.delitem(spec.inputs.ports, "force_sets")
    monkeypatch.delitem(spec.exit_codes, "ERROR_FORCES_FAILED")
    monkeypatch.delitem(PwSettings.model_fields, "degauss_ry")
    monkeypatch.delattr(probes, "SupercellWorkChain")
    monkeypatch.setattr(physics, "thermal_factor", lambda temperature_k, phonon_ev: 1)
    assert {
        "aiida-nonadiabatic run has lost --ecutwfc",
        "aiida-nonadiabatic run now requires --new",
        "commands has lost aiida-nonadiabatic gap",
        "aiida.workflows:nonadiabatic.phonons inputs has lost force_sets",
        "aiida.workflows:nonadiabatic.phonons exit codes has lost 401 ERROR_FORCES_FAILED",
        "overrides.pw has lost degauss_ry",
        "stored paths of processes has lost aiida_nonadiabatic.workflows.probes.SupercellWorkChain",
        "aiida_nonadiabatic.physics.thermal_factor has lost phonon_ev: position 0",
    } <= set(breaks(json.loads((FIXTURES / "format-1" / "interface.json").read_text()), describe()))


def test_every_process_and_stable_name_has_a_docstring_of_its_own():
    stable = {name: getattr(module, name) for module in STABLE_MODULES for name in module.__all__}
    texts = {name: inspect.unwrap(each).__doc__ or "" for name, each in (processes() | stable).items()}
    assert len(texts) > 80
    assert [name for name, text in texts.items() if len(text.split()) < 5] == []
