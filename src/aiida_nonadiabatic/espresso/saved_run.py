"""What a run of pw.x leaves in its `.save` folder, and the potential that pp.x writes from it. In Ry and bohr."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..errors import DamagedFile
from ..physics.constants import Floats
from .gate import gate_potential_ry
from .radial import Pseudopotential, read_pseudopotential

SAVE_FOLDER = "aiida.save"
XML = "data-file-schema.xml"
_RY_PER_HARTREE = 2


def potential_name(spin: int) -> str:
    """Return the name of the file to which pp.x writes the total local potential of one spin."""
    return f"potential_{spin}.dat"


@dataclass(frozen=True)
class SavedRun:
    """Positions and k-points are fractional, and the energies are (k, spin, band).

    `hubbard` gives the label of the orbital, such as `3d`, for each kind that has a U. `potentials_ry` is
    (spin, x, y, z) on the grid of the density.
    """

    folder: Path
    cell_bohr: Floats
    positions: Floats
    kinds: list[str]
    pseudos: dict[str, Pseudopotential]
    hubbard: dict[str, str]
    has_orthogonal_orbitals: bool
    cutoff_ry: float
    kpoints: Floats
    energies_ry: Floats
    potentials_ry: Floats


def _rows(parent: ElementTree.Element, path: str) -> Floats:
    return np.array([str(each.text).split() for each in parent.findall(path)], dtype=float)


def _potential_ry(path: Path) -> Floats:
    _, sizes, rest = path.read_text().split("\n", 2)
    padded, grid = np.array(sizes.split()[:6], dtype=int).reshape(2, 3)
    count = padded[0] * padded[1] * grid[2]
    values_ry = np.array(rest.split()[-count:], dtype=float).reshape(padded[0], padded[1], grid[2], order="F")
    return values_ry[: grid[0], : grid[1]]


def _gate_ry(description: ElementTree.ElementTree, cell_bohr: Floats, points: int) -> Floats | float:
    """Return the potential of the gate on a grid of so many points along the third axis."""
    if description.findtext("input//use_gate") != "true":
        return 0.0

    def given(keyword: str) -> float:
        return float(str(description.findtext(f"input//{keyword}")))

    heights = np.arange(points) / points - given("zgate")
    barrier_width = given("block_2") - given("block_1")
    return gate_potential_ry(heights, cell_bohr, given("tot_charge"), barrier_width, given("block_height"))


def _read(folder: Path, potentials: Path) -> SavedRun:
    description: Any = ElementTree.parse(folder / XML)
    (output,) = description.findall("output")
    (structure,) = output.findall("atomic_structure")
    cell_bohr = _rows(structure, "cell/*")
    spins = 2 if output.findtext("band_structure/lsda") == "true" else 1
    energies_ry = _RY_PER_HARTREE * _rows(output, "band_structure/ks_energies/eigenvalues")
    files = {each.attrib["name"]: str(each.findtext("pseudo_file")) for each in output.findall("atomic_species/*")}
    with_u = [each for each in output.findall("dft/dftU/Hubbard_U") if float(str(each.text))]
    potentials_ry = np.array([_potential_ry(potentials / potential_name(spin)) for spin in range(spins)])
    return SavedRun(
        folder=folder,
        cell_bohr=cell_bohr,
        positions=_rows(structure, "atomic_positions/atom") @ np.linalg.inv(cell_bohr),
        kinds=[atom.attrib["name"] for atom in structure.findall("atomic_positions/atom")],
        pseudos={kind: read_pseudopotential((folder / name).read_text("latin-1")) for kind, name in files.items()},
        hubbard={each.attrib["specie"]: each.attrib["label"].lower() for each in with_u},
        has_orthogonal_orbitals=output.findtext("dft/dftU/U_projection_type") == "ortho-atomic",
        cutoff_ry=_RY_PER_HARTREE * float(str(output.findtext("basis_set/ecutwfc"))),
        kpoints=_rows(output, "band_structure/ks_energies/k_point") @ cell_bohr.T / float(structure.attrib["alat"]),
        energies_ry=energies_ry.reshape(len(energies_ry), spins, -1),
        potentials_ry=potentials_ry + _gate_ry(description, cell_bohr, potentials_ry.shape[-1]),
    )


def read_saved_run(folder: Path, potentials: Path) -> SavedRun:
    """Return the run in a `.save` folder, with the potentials from another folder. Raises `DamagedFile`."""
    try:
        return _read(folder, potentials)
    except (OSError, ValueError, ElementTree.ParseError) as error:
        raise DamagedFile(f"the files of {potentials.name} cannot be used: {error}") from None
