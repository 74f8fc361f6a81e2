"""The readers of pw.x files against pw.x itself, and on the examples that Debian ships with it."""

import contextlib
import gzip
import io
import itertools
import re
import shutil
from pathlib import Path

import ase.io
import gemmi
import numpy as np
from ase.data import chemical_symbols

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.crystal.cell import Crystal
from aiida_nonadiabatic.readers.pw.hubbard import read_hubbard
from aiida_nonadiabatic.readers.pw.input import read_pw_input
from aiida_nonadiabatic.readers.pw.output import read_pw_output
from aiida_nonadiabatic.readers.pw.space_groups import settings_table
from aiida_nonadiabatic.readers.text import decode
from tests.helpers import FIXTURES, PSEUDOS
from tests.readers.pw_runs import Geometry, dry_run, hubbard_of_last_run, pw_input

DEBIAN_EXAMPLES = Path("/usr/share/doc/quantum-espresso/examples")
IBRAV = (1, 2, 3, -3, 4, 5, -5, 6, 7, 8, 9, -9, 91, 10, 11, 12, -12, 13, -13, 14)
# Wyckoff positions at which pw.x 6.7 stops with "not found". It is given their coordinates instead.
UNKNOWN = {(46, "4a"), (46, "4b"), (97, "8j"), (108, "8c"), (140, "8g"), (150, "2d")}
NONCOLLINEAR = "noncollinear spin and spin-orbit coupling are not supported"
BAND_OF_IMAGES = "it has two ATOMIC_POSITIONS cards, and one structure is needed: remove the other"
TWO_KINDS = "H1 1.008 H.pz-vbc.UPF\nH2 1.008 H.pz-vbc.UPF"


def test_every_lattice(check, tmp_path):
    worst = 0
    shapes = ("celldm = 8, 1.1, 1.3, 0.1, 0.2, -0.3", "A=4, B=4.5, C=5, cosAB=0.1, cosAC=0.2, cosBC=-0.3")
    units = itertools.cycle(("alat", "bohr", "angstrom"))
    for ibrav, shape in itertools.product(IBRAV, shapes):
        unit = "crystal" if "A=" in shape else next(units)
        text = pw_input(f"ibrav={ibrav}, {shape}, nat=2", f"ATOMIC_POSITIONS {unit}\nH 0 0 0\nH 0.21 0.32 0.43")
        worst = max(worst, dry_run(text, tmp_path).distance_angstrom(read_pw_input(text)[0]))
    check.between(f"{len(IBRAV)} values of ibrav, by celldm and by A: distance from pw.x in Å", worst, 0, 1e-6)


def test_the_inputs_among_the_fixtures(check, tmp_path):
    for path in sorted((FIXTURES / "inputs").glob("*.pwi")):
        built = dry_run(path.read_text(), tmp_path)
        crystal = read_pw_input(path.read_text())[0]
        distance = built.distance_angstrom(crystal, any_order="crystal-sg" in path.name)
        check.between(f"{path.name}: distance from pw.x in Å", distance, 0, 1e-6)


def site_by_site_angstrom(built, crystal):
    """Compare the atoms of each site on their own, so that two swapped letters show."""
    if built is None or built.labels != [kind.name for kind in crystal.kinds]:
        return np.inf
    worst = 0
    for label, run in itertools.groupby(range(len(built.labels)), built.labels.__getitem__):
        atoms = list(run)
        theirs = Geometry(built.cell_angstrom, built.positions[atoms], [label] * len(atoms), {})
        ours = Crystal(crystal.cell_angstrom, crystal.positions[atoms], tuple(crystal.kinds[i] for i in atoms))
        worst = max(worst, theirs.distance_angstrom(ours, any_order=True))
    return worst


def with_every_site(number, switch, sites, spelt_out=()):
    generator = np.random.default_rng(number)
    rows = []
    for index, (letter, triplet) in enumerate(sites):
        # These ranges keep clear of the special positions.
        point = generator.uniform([0.03, 0.14, 0.39], [0.06, 0.16, 0.42]).round(6).tolist()
        free = [value for axis, value in zip("xyz", point, strict=True) if axis in triplet]
        # pw.x has no letter for the general position.
        by_letter = len(free) < 3 and (number, letter) not in spelt_out
        words = [letter, *free] if by_letter else gemmi.Op(triplet).apply_to_xyz(point)
        rows.append(" ".join(map(str, [f"H{index % 2 + 1}", *words])))
    system = f"space_group={number}, nat={len(rows)}, A=40, B=44, C=48, cosAB=0.1, cosAC=0.2, cosBC=-0.15"
    system += "" if switch == "default" else f", {switch}"
    cards = "\n".join(["ATOMIC_POSITIONS crystal_sg", *rows])
    return pw_input(system, cards, TWO_KINDS).replace("ecutwfc=10", "ecutwfc=0.6")


def test_every_wyckoff_position(check, tmp_path):
    different = []
    miscounted = []
    count = 0
    for number, settings in settings_table().items():
        for switch, entry in settings.items():
            symbol, *listed = entry.split("; ")
            sites = [site.split() for site in listed if "?" not in site]
            count += len(sites)
            crystal = read_pw_input(with_every_site(number, switch, sites))[0]
            built = dry_run(with_every_site(number, switch, sites, UNKNOWN), tmp_path)
            if not site_by_site_angstrom(built, crystal) < 1e-5:
                different.append((number, switch))
            cells = len(gemmi.SpaceGroup(symbol).operations().cen_ops)
            if cells * len(crystal.kinds) != sum(int(letter[:-1]) for letter, _ in sites):
                miscounted.append((number, switch))
    check.equal(f"{count} Wyckoff positions: settings that differ from pw.x", different, [])
    check.equal("settings whose atoms contradict the multiplicities", miscounted, [])


def test_the_hubbard_orbital_of_every_element(check, tmp_path):
    """pw.x goes by the element in the pseudopotential, which must have an orbital of the right angular momentum."""
    nickel = (PSEUDOS / "Ni.pz-nd-rrkjus.UPF").read_text()
    ours = {}
    theirs = {}
    for symbol in chemical_symbols[1:104]:
        system = "ibrav=1, a=3, nat=1, lda_plus_u=.true., Hubbard_U(1)=2"
        text = pw_input(system, f"ATOMIC_POSITIONS alat\n{symbol} 0 0 0", f"{symbol} 1 {symbol}.UPF")
        with contextlib.suppress(InputError):
            ours |= read_hubbard(text)
        for momentum in "213":
            changed = re.sub(r'(<PP_CHI[^>]*\sl=)"2"', rf'\1"{momentum}"', nickel)
            (tmp_path / f"{symbol}.UPF").write_text(changed.replace('element="Ni"', f'element="{symbol}"'))
            if dry_run(text, tmp_path, tmp_path):
                theirs |= hubbard_of_last_run(tmp_path)[0]
                break
    check.equal(
        f"orbitals of {len(theirs)} elements that differ from pw.x", set(ours.items()) ^ set(theirs.items()), set()
    )


def debian_examples(mark):
    """The files that hold the mark, and the inputs that the shell scripts write."""
    for path in sorted(each for each in DEBIAN_EXAMPLES.rglob("*") if each.is_file()):
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        script = content.startswith(b"#!")
        for part in re.findall(rb"(?s)<< *EOF\n(.*?\n)EOF", content) if script else [content]:
            whole = not script or b"$" not in part[part.lower().find(b"&system") :]
            if whole and re.search(mark, part):
                yield str(path.relative_to(DEBIAN_EXAMPLES)), decode(part, path.name)


def with_stand_ins(text, folder):
    """Debian lacks many of the pseudopotentials, and the geometry does not depend on them."""
    for name in re.findall(r"(?m)^\s*\w+\s+[\d.]\S*\s+([A-Za-z][\w.+-]+)", text):
        if not (folder / name).exists():
            shutil.copy(PSEUDOS / "H.pz-vbc.UPF", folder / name)
    system = text[re.search(r"(?im)^\s*&system", text).start() :]
    system = re.sub(
        r"(?i)\b(nbnd|ecutrho|ecutfock|nr[123][sb]?|tot_magnetization|occupations)\s*=[^,\n]+,?", "", system
    )
    system = re.sub(r"(?i)\b(ecutwfc|degauss|smearing)\s*=[^,\n]+,?", "", system)
    system = re.sub(r"(?i)&system", "&system ecutwfc=10, occupations='smearing', degauss=0.1", system)
    return "&control /\n" + re.sub(r"(?ims)^\s*&electrons.*?^\s*/", "&electrons /", system)


def test_the_inputs_that_debian_ships(check, tmp_path):
    distances = {}
    refused = set()
    not_run = []
    for name, text in dict.fromkeys(debian_examples(rb"(?im)^\s*&system")):
        try:
            crystal = read_pw_input(text)[0]
        except InputError as error:
            refused.add(str(error))
            continue
        built = dry_run(with_stand_ins(text, tmp_path), tmp_path, tmp_path)
        if built:
            distances[name, text] = built.distance_angstrom(crystal)
        else:
            not_run.append(name)
    check.between(f"{len(distances)} inputs: distance from pw.x in Å", max(distances.values()), 0, 1e-6)
    check.report("inputs that were read", len(distances) + len(not_run), f"pw.x stops at {len(not_run)} of them")
    check.equal("causes of refusal", sorted(refused), [BAND_OF_IMAGES, NONCOLLINEAR])


def test_the_outputs_that_debian_ships(check):
    distances = {}
    refused = set()
    others = []
    for name, text in debian_examples(rb"Program PWSCF"):
        try:
            crystal = read_pw_output(text)[0]
        except InputError as error:
            refused.add(str(error))
            continue
        try:
            atoms = ase.io.read(io.StringIO(text), format="espresso-out", results_required=False)
        except Exception:
            others.append(name)
            continue
        theirs = Geometry(atoms.cell[:], atoms.get_scaled_positions(wrap=False), atoms.get_chemical_symbols(), {})
        distances[name] = theirs.distance_angstrom(crystal)
        if theirs.labels != [kind.symbol for kind in crystal.kinds]:
            distances[name] = np.inf
    check.between(f"{len(distances)} outputs: distance from ASE's reading in Å", max(distances.values()), 0, 1e-4)
    check.report("outputs that were read", len(distances) + len(others), f"ASE fails on {len(others)} of them")
    check.equal("causes of refusal", sorted(refused), [NONCOLLINEAR])
