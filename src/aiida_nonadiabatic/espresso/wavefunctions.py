"""The wavefunction files of pw.x, one per k-point and spin: Fortran records, or HDF5 (Modules/io_base.f90)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.io import FortranFile

from ..errors import DamagedFile
from ..physics.constants import Complexes, Floats, Ints

_FIRST_RECORD = np.dtype([("index", "i4"), ("k", "f8", 3), ("spin", "i4"), ("gamma_only", "i4"), ("scale", "f8")])


@dataclass(frozen=True)
class Wavefunctions:
    """k is in fractions of the reciprocal vectors, and the coefficients are (band, plane wave)."""

    k: Floats
    miller: Ints
    coefficients: Complexes


def _on_whole_sphere(
    k: Floats, reciprocal: Floats, miller: Ints, coefficients: Complexes, gamma_only: bool
) -> Wavefunctions:
    if coefficients.shape[1] != len(miller):
        raise ValueError("it holds spinors")
    if gamma_only:  # real states are stored on half the plane waves
        others = miller.any(axis=1)
        miller = np.vstack([miller, -miller[others]])
        coefficients = np.hstack([coefficients, coefficients[:, others].conj()])
    return Wavefunctions(k @ np.linalg.inv(reciprocal), miller.astype(int), coefficients)


def _read_records(path: Path) -> Wavefunctions:
    with FortranFile(path) as file:
        (first,) = file.read_record(_FIRST_RECORD)
        bands = file.read_ints("i4")[3]
        reciprocal = file.read_reals("f8").reshape(3, 3)
        miller = file.read_ints("i4").reshape(-1, 3)
        coefficients = np.array([file.read_record("c16") for _ in range(bands)])
    return _on_whole_sphere(first["k"], reciprocal, miller, coefficients, bool(first["gamma_only"]))


def _read_hdf5(path: Path) -> Wavefunctions:
    import h5py

    with h5py.File(path, "r") as file:
        miller = file["MillerIndices"]
        reciprocal = np.array([np.ravel(miller.attrs[f"bg{axis}"]) for axis in (1, 2, 3)])
        coefficients = np.ascontiguousarray(file["evc"], dtype=float).view(complex)
        gamma_only = "TRUE" in str(file.attrs["gamma_only"]).upper()
        return _on_whole_sphere(np.ravel(file.attrs["xk"]), reciprocal, miller[()], coefficients, gamma_only)


def _read(stem: Path) -> Wavefunctions:
    for suffix, read in ((".dat", _read_records), (".hdf5", _read_hdf5)):
        path = stem.with_suffix(suffix)
        if path.is_file():
            try:
                return read(path)
            except (OSError, ValueError, TypeError, KeyError, IndexError) as error:
                raise DamagedFile(f"{path.parent.name}/{path.name} cannot be used: {error}") from None
    raise DamagedFile(f"{stem.parent.name}/{stem.name} is missing, as .dat and as .hdf5")


def wavefunction_stem(point: int, spin: int, spins: int) -> str:
    """Return the name, without its suffix, of the file of one k-point and spin. Both are counted from 0."""
    channel = ("up", "dw")[spin] if spins == 2 else ""
    return f"wfc{channel}{point + 1}"


def read_wavefunctions(folder: Path, point: int, spin: int, spins: int) -> Wavefunctions:
    """Return the states of one k-point and spin in a `.save` folder, with any kind of pseudopotential."""
    return _read(folder / wavefunction_stem(point, spin, spins))


def read_normalised_wavefunctions(folder: Path, point: int, spin: int, spins: int) -> Wavefunctions:
    """Return the states of one k-point and spin of a norm-conserving run, or raise `DamagedFile`."""
    stem = folder / wavefunction_stem(point, spin, spins)
    found = _read(stem)
    # Under ultrasoft and PAW potentials the plain norm is not 1, and plain overlaps would be wrong.
    if not np.allclose(np.linalg.norm(found.coefficients, axis=1), 1, atol=1e-5, rtol=0):
        raise DamagedFile(f"{folder.name}/{stem.name} cannot be used: its states are not normalised")
    return found


def read_real_wavefunctions(folder: Path) -> Wavefunctions:
    """Return the states of a run at Γ alone, with any kind of pseudopotential."""
    return _read(folder / "wfc1")
