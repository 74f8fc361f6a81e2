"""Files for other programs: Fermi surfaces for FermiSurfer and XCrySDen, and the modes as animations."""

from collections.abc import Iterable
from pathlib import Path

import ase.io
import numpy as np
from numpy.typing import ArrayLike

from ...models.results import Results
from ...models.results.crystal import Mode
from ...physics.constants import Floats
from .. import names
from . import atoms
from .fermi_bands import GAP, FermiBands, crossing_bands

_FRAMES = 20


def _lines(rows: ArrayLike) -> str:
    table = np.asarray(rows)
    line = " ".join(["{:.6f}"] * table.shape[1]) + "\n"
    return (line * len(table)).format(*table.ravel().tolist())


def frmsf(mesh: list[int], reciprocal_per_angstrom: Floats, energies_ev: Floats, colours: Floats) -> str:
    """Return the text of a file for FermiSurfer. The arrays are (band, k)."""
    # The grid type 1 is a mesh that starts at Γ.
    head = f"{' '.join(map(str, mesh))}\n1\n{len(energies_ev)}\n"
    return head + _lines(reciprocal_per_angstrom) + _lines(np.reshape([energies_ev, colours], (-1, 1)))


def bxsf(mesh: list[int], reciprocal_per_angstrom: Floats, energies_ev: Floats, labels: Iterable[int]) -> str:
    """Return the text of a file for XCrySDen, whose grid repeats its first points at the end of each axis."""
    text = (
        "BEGIN_INFO\n  Fermi Energy: 0.0\nEND_INFO\nBEGIN_BLOCK_BANDGRID_3D\nband_energies\nBEGIN_BANDGRID_3D_fermi\n"
    )
    text += f"{len(energies_ev)}\n{' '.join(str(count + 1) for count in mesh)}\n"
    text += _lines([[0, 0, 0], *reciprocal_per_angstrom])
    for label, values in zip(labels, energies_ev, strict=True):
        closed_grid = np.pad(values.reshape(mesh), (0, 1), "wrap")
        text += f"BAND: {label}\n" + _lines(closed_grid.reshape(-1, mesh[2] + 1))
    return text + "END_BANDGRID_3D\nEND_BLOCK_BANDGRID_3D\n"


def _write_surface(bands: FermiBands, energies_ev: Floats, colours: dict[str, Floats], stem: Path) -> None:
    kept = crossing_bands(energies_ev)
    if not len(kept):
        return
    grid = (bands.mesh, bands.reciprocal_per_angstrom, energies_ev[kept])
    numbers = np.array(bands.numbers)[kept]
    # The two spins share their band numbers, and XCrySDen needs distinct ones.
    labels = numbers if len(set(numbers)) == len(numbers) else range(1, len(kept) + 1)
    Path(f"{stem}.bxsf").write_text(bxsf(*grid, labels))
    by_ending = {"_gap" if name == GAP else "_lambda": values[kept] for name, values in colours.items()}
    if not by_ending:  # the number of the band is then the colour
        by_ending[""] = np.broadcast_to(numbers[:, None], energies_ev[kept].shape).astype(float)
    for ending, values in by_ending.items():
        Path(f"{stem}{ending}.frmsf").write_text(frmsf(*grid, values))


def _write_animation(results: Results, mode: Mode, path: Path) -> None:
    """Write one period, whose turning points are the amplitude of the scan."""
    crystal = atoms.frozen_cell(results, mode)
    pattern = np.array(mode.directions[0].pattern)
    displacements_angstrom = atoms.reach_angstrom(mode) * np.sin(2 * np.pi * np.arange(_FRAMES) / _FRAMES)
    ase.io.write(path, [crystal.displaced(at * pattern).to_ase() for at in displacements_angstrom], format="xsf")


def write_exports(results: Results, bands: FermiBands | None, shown: list[Mode], folder: Path) -> None:
    """Write the animation of every mode, the Fermi surface at rest, and the surfaces under the `shown` modes."""
    folder.mkdir(parents=True, exist_ok=True)
    for mode in results.modes:
        _write_animation(results, mode, folder / f"{names.file_stem(mode.name)}.axsf")
    if bands is None:
        return
    _write_surface(bands, bands.energies_ev()[0.0], bands.colours(results), folder / "fermi_surface")
    for mode in shown:
        energies_ev = bands.energies_ev(mode.name)
        colours = bands.colours(results, mode)
        ends = {"minus": min(energies_ev), "plus": max(energies_ev)}
        sides = {side: at for side, at in ends.items() if at}
        if colours:  # without them it would repeat `fermi_surface`
            sides["rest"] = 0.0
        for side, at in sides.items():
            _write_surface(bands, energies_ev[at], colours, folder / f"{names.file_stem(mode.name)}_{side}")
