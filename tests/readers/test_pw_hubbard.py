import random

import pytest

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.readers.pw.hubbard import hubbard_projectors, other_hubbard_terms, read_hubbard
from aiida_nonadiabatic.readers.structures import read_structure
from tests.readers.pw_runs import dry_run, hubbard_of_last_run, mutated, pw_input

# The first species has no atom, and the third gets another name.
SPECIES = (
    "Fe 55.8 Fe.pz-nd-rrkjus.UPF\nNi1 58.7 Ni.pz-nd-rrkjus.UPF\nNi_ 58.7 Ni.pz-nd-rrkjus.UPF\nO 16 O.pz-rrkjus.UPF"
)
ATOMS = "ATOMIC_POSITIONS crystal\nO .25 .25 .25\nO .75 .75 .75\nNi_ .5 .5 .5\nNi1 0 0 0"


def oxide(settings="", card=""):
    return pw_input(f"ibrav=5, a=5.1, cosAB=0.8333, nat=4, {settings}", ATOMS, SPECIES) + card


def everything(text):
    return read_hubbard(text), hubbard_projectors(text), other_hubbard_terms(text)


@pytest.mark.parametrize(
    "text",
    [
        oxide("lda_plus_u=T, U_projection_type='ortho-atomic', Hubbard_U(3)=6 Hubbard_U(1)=1, 5.d0 Hubbard_U(4)=2"),
        oxide(card="HUBBARD {ortho-atomic}\nU Fe-3d 1\n# a remark\nU Ni1-3d 5.d0\nu Ni_-3D 6 ! more\nU O-2p 2\n"),
    ],
    ids=["namelist", "card"],
)
def test_both_syntaxes_give_u_by_the_kind_names_of_the_crystal(text):
    assert everything(text) == ({"Ni1-3d": 5, "Ni2-3d": 6, "O-2p": 2}, "ortho-atomic", [])
    found = read_structure(text.encode(), "pw.in")
    assert [kind.name for kind in found.crystal.kinds] == ["O", "O", "Ni2", "Ni1"]
    assert (found.hubbard.u_ev, found.hubbard.projectors) == everything(text)[:2]
    assert not any("Hubbard" in note for note in found.notes)


@pytest.mark.parametrize(
    ("card", "cause"),
    [("atomic\nJ0 Ni1-3d 1", "it has J0"), ("wf", "projectors"), ("atomic\nU Ni1-4s 1", "than one U")],
)
def test_a_correction_that_cannot_be_taken_whole_is_left_with_a_warning(card, cause):
    found = read_structure(oxide(card=f"HUBBARD {card}\nU Ni1-3d 5\n").encode(), "pw.in")
    assert found.hubbard is None
    assert any("Hubbard correction was not used" in note and cause in note for note in found.notes)


def test_pw_x_corrects_the_same_orbitals(espresso, tmp_path):
    text = oxide("lda_plus_u=.true., Hubbard_U=0, 5, 0, 2")
    assert dry_run(text, tmp_path)
    assert everything(text) == (*hubbard_of_last_run(tmp_path), [])


def test_u_has_no_effect_without_lda_plus_u():
    assert everything(oxide("Hubbard_U(2)=5, Hubbard_J0(2)=1")) == ({}, None, [])


@pytest.mark.parametrize(
    ("settings", "card", "others"),
    [
        ("Hubbard_J0(2)=1, Hubbard_alpha(2)=.1, Hubbard_beta(2)=0", "", ["J0", "alpha"]),
        ("lda_plus_u_kind=1, Hubbard_J(1,2)=1, Hubbard_J(2,2)=0", "", ["J"]),
        ("", "J0 Ni1-3d 1\nALPHA Ni1-3d 0.1\nJ Ni1-3d 0\nV Ni1-3d O-2p 4 1 0.7", ["J0", "V", "alpha"]),
        ("", "U O-2p 3 1 2\nU Ni1-4s-4p 1", ["background U", "orbital-resolved U"]),
    ],
)
def test_other_terms_are_named(settings, card, others):
    text = (
        oxide(card=f"HUBBARD atomic\nU Ni1-3d 5\n{card}\n")
        if card
        else oxide(f"lda_plus_u=T Hubbard_U(2)=5 {settings}")
    )
    assert everything(text) == ({"Ni1-3d": 5}, "atomic", others)


def test_dft_u_v_gives_no_u():
    assert everything(oxide("lda_plus_u=T, lda_plus_u_kind=2, Hubbard_U(2)=3, Hubbard_V(4,4,1)=5")) == (
        {},
        "atomic",
        ["V"],
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (oxide(card="HUBBARD atomic\nU Co-3d 5\n"), "not a label of ATOMIC_SPECIES"),
        (oxide(card="HUBBARD atomic\nU Ni1-3d\n"), "not of the form"),
        (oxide(card="HUBBARD atomic\nU Ni1-3d 5\nU Ni1-3d 4\n"), "twice"),
        (oxide(card="HUBBARD\nU Ni1-3d 5\n"), "needs a type of projectors"),
        (oxide("lda_plus_u=T, U_projection_type='ortho'"), "no U_projection_type"),
        (oxide("lda_plus_u=T, Hubbard_U(4)=1").replace("O 16 O.", "O 32 S."), "no orbital for a Hubbard_U on S"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_terms_are_refused_with_their_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        everything(text)


def test_mutated_terms_are_read_or_refused():
    generator = random.Random(16)
    refused = 0
    settings = "lda_plus_u=T, U_projection_type='atomic', Hubbard_U(2)=5, Hubbard_J(1,2)=1"
    card = "HUBBARD (atomic)\nU Ni1-3d 5\nJ0 Ni1-3d 1\nV Ni1-3d O-2p 4 1 0.7\n"
    for _ in range(150):
        for text in (oxide(mutated(settings, generator)), oxide(card=mutated(card, generator))):
            try:
                everything(text)
            except InputError:
                refused += 1
    assert 50 < refused < 280
