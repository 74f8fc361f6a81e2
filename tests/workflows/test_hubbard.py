"""A Hubbard U from each of its sources to the input of each version."""

import pytest
import yaml
from aiida import orm
from aiida_quantumespresso.data.hubbard_structure import HubbardStructureData
from ase.build import bulk

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.cli import main
from aiida_nonadiabatic.cli.requests import Request, checked_overrides
from aiida_nonadiabatic.espresso.versions import Build
from aiida_nonadiabatic.workflows.inputs.hubbard import for_version
from tests.helpers import invoke
from tests.readers.pw_runs import pw_input

OLD = Build(version="6.7MaX")
NEW = Build(version="7.2")
OXIDE = ("ATOMIC_POSITIONS crystal\nNi 0 0 0\nO .5 .5 .5", "Ni 58.69 Ni.UPF\nO 16 O.UPF")
IN_SYSTEM = {"pw": {"parameters": {"SYSTEM": {"lda_plus_u": True, "hubbard_u": {"Ni": 5}}}}}


def stored(*more):
    structure = HubbardStructureData.from_structure(orm.StructureData(ase=bulk("NiO", "rocksalt", a=4.17)))
    structure.initialize_onsites_hubbard("Ni", "3d", 5)
    if more:
        structure.initialize_intersites_hubbard(*more)
    return str(structure.store().pk)


@pytest.fixture
def inputs_of(nickel_family, tmp_path):
    def build(flags="", overrides=None, system="", card="", source=None):
        file = tmp_path / "NiO.in"
        file.write_text(pw_input(f"ibrav=2, a=4.17, nat=2, {system}", *OXIDE) + card)
        (tmp_path / "in.yaml").write_text(yaml.safe_dump({"pseudo_family": nickel_family, **(overrides or {})}))
        command = main.get_command(None, "run")
        words = [str(file), "--out", str(tmp_path), "--overrides", str(tmp_path / "in.yaml"), *flags.split()]
        options = command.make_context("run", words).params
        request = Request.of(source() if source else str(file), options, checked_overrides(options))
        return request.with_provenance()._inputs(prune=True)

    return build


@pytest.mark.parametrize(
    "given",
    [
        {"flags": "--hubbard Ni-3d=5"},
        {"overrides": {"pw": {"hubbard_ev": {"Ni-3d": 5}}}},
        {"overrides": IN_SYSTEM},
        {"system": "lda_plus_u=.true., Hubbard_U(1)=5"},
        {"card": "HUBBARD atomic\nU Ni-3d 5\n"},
        {"card": "HUBBARD atomic\nU Ni-3d 2\nU O-2p 1\n", "flags": "--hubbard Ni-3d=5 --hubbard O-2p=0"},
        {"source": stored, "overrides": {"pw": {"hubbard_projectors": "atomic"}}},
    ],
    ids=["flag", "overrides", "SYSTEM", "old input", "card", "flag over card", "HubbardStructureData"],
)
def test_every_source_gives_each_version_the_same_u(inputs_of, given):
    inputs = inputs_of(**given)
    parameters = inputs["pw"]["parameters"].get_dict()
    old, no_card = for_version(OLD, parameters, inputs)
    assert (old["SYSTEM"]["lda_plus_u"], old["SYSTEM"]["hubbard_u"], no_card) == (True, {"Ni": 5}, None)
    new, card = for_version(NEW, parameters, inputs)
    assert (card.u_ev, card.projectors) == ({"Ni-3d": 5}, "atomic")
    assert not {"lda_plus_u", "hubbard_u", "u_projection_type"} & set(new["SYSTEM"])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"flags": "--hubbard Ni=5"}, "such as Ni-3d"),
        ({"flags": "--hubbard Fe-3d=5"}, "the kinds are Ni, O"),
        ({"flags": "--hubbard Ni-4f=5"}, "has no 4f orbital"),
        ({"flags": "--hubbard Ni-3d=500"}, "its unit is eV"),
        ({"flags": "--hubbard Ni-3d=5", "overrides": IN_SYSTEM}, "given twice"),
        ({"flags": "--hubbard Ni-3d=5 --dfpt 2 2 2"}, "not supported with spin or a Hubbard term"),
        ({"overrides": {"pw": {"parameters": {"SYSTEM": {"hubbard_u": {"Ni": 5}}}}}}, "does nothing without"),
        ({"source": lambda: stored("Ni", "3d", "O", "2p", 1.0)}, "only U is supported"),
    ],
)
def test_a_u_that_would_not_act_as_meant_is_refused(inputs_of, given, cause):
    with pytest.raises(InputError, match=cause):
        inputs_of(**given)


def test_version_6_is_not_left_to_choose_another_orbital(inputs_of):
    inputs = inputs_of("--hubbard O-2s=3")
    with pytest.raises(InputError, match=r"only on O-2p; 2s needs version 7\.1"):
        for_version(OLD, inputs["pw"]["parameters"].get_dict(), inputs)


def test_inspect_shows_the_u_of_a_file(tmp_path):
    file = tmp_path / "NiO.in"
    file.write_text(pw_input("ibrav=2, a=4.17, nat=2", *OXIDE) + "HUBBARD atomic\nU Ni-3d 5\n")
    assert "Hubbard U on Ni-3d: 5 eV" in invoke("inspect", file).output
