"""The first promise: a program that follows the manual of the last release keeps working."""

import inspect
import json

import click
from aiida.plugins import WorkflowFactory

from aiida_nonadiabatic import physics
from aiida_nonadiabatic.cli import main
from aiida_nonadiabatic.models.settings import PwSettings
from tests.helpers import FIXTURES
from tests.release.interface import breaks, describe, python_names

RELEASED = json.loads((FIXTURES / "interface.json").read_text())


def test_nothing_in_the_manual_has_gone_and_nothing_new_is_required():
    assert breaks(RELEASED, describe()) == []


def test_each_kind_of_break_is_noticed(monkeypatch):
    run = main.commands["run"]
    spec = WorkflowFactory("nonadiabatic.phonons").spec()
    options = [each for each in run.params if each.name != "ecutwfc"]
    monkeypatch.setattr(run, "params", [*options, click.Option(["--new"], required=True)])
    monkeypatch.delitem(main.commands, "gap")
    monkeypatch.delitem(spec.inputs.ports, "force_sets")
    monkeypatch.delitem(spec.exit_codes, "ERROR_FORCES_FAILED")
    monkeypatch.delitem(PwSettings.model_fields, "degauss_ry")
    monkeypatch.setattr(physics, "thermal_factor", lambda temperature_k, phonon_ev: 1)
    assert {
        "aiida-nonadiabatic run has lost --ecutwfc",
        "aiida-nonadiabatic run now requires --new",
        "commands has lost aiida-nonadiabatic gap",
        "aiida.workflows:nonadiabatic.phonons inputs has lost force_sets",
        "aiida.workflows:nonadiabatic.phonons exit codes has lost 401",
        "overrides.pw has lost degauss_ry",
        "aiida_nonadiabatic.physics.thermal_factor has lost phonon_ev: position 0",
    } <= set(breaks(RELEASED, describe()))


def test_every_name_of_the_python_api_has_a_docstring_of_its_own():
    texts = {path: inspect.unwrap(each).__doc__ or "" for path, each in python_names().items()}
    assert len(texts) > 30
    assert [path for path, text in texts.items() if len(text.split()) < 5] == []
