"""The values that the text keywords of pw.x and ph.x take. pw.x ignores some unknown ones, and goes on."""

import difflib

from ..errors import InputError
from .versions import OLDEST, Build

# In the very spelling that the program reads. Those of IONS and CELL are the ones that a relaxation allows.
PW_VALUES = {
    "verbosity": "high low debug medium default minimal",
    "vdw_corr": "none grimme-d2 Grimme-D2 DFT-D dft-d grimme-d3 Grimme-D3 DFT-D3 dft-d3 TS ts ts-vdw ts-vdW "
    "tkatchenko-scheffler XDM xdm MBD mbd many-body-dispersion mbd_vdw",
    "assume_isolated": "none makov-payne m-p mp martyna-tuckerman m-t mt esm 2D",
    "esm_bc": "pbc bc1 bc2 bc3 bc4",
    "exxdiv_treatment": "gygi-baldereschi gygi-bald g-b gb vcut_spherical vcut_ws none",
    "u_projection_type": "atomic ortho-atomic norm-atomic file pseudo wf",
    "mixing_mode": "plain TF local-TF",
    "diagonalization": "david davidson cg ppcg PPCG paro ParO rmm rmm-diis rmm-davidson rmm-paro",
    "efield_phase": "read write none",
    "startingpot": "atomic file",
    "startingwfc": "atomic atomic+random random file",
    "ion_dynamics": "bfgs damp fire",
    "ion_positions": "default from_input",
    "ion_velocities": "default from_input",
    "ion_temperature": "not_controlled not-controlled rescaling rescale-v rescale-V rescale-T rescale-t reduce-T "
    "reduce-t berendsen andersen svr nose initial",
    "pot_extrapolation": "none default atomic first_order first-order second_order second-order from_wfcs from-wfcs",
    "wfc_extrapolation": "none default first_order first-order second_order second-order",
    "cell_dynamics": "none bfgs damp-pr damp-w",
    "cell_dofree": "all default ibrav a b c fixa fixb fixc x y z xy xz yz xyz shape volume 2Dxy 2Dshape "
    "epitaxial_ab epitaxial_ac epitaxial_bc",
}
_PH_VALUES = {"diagonalization": "david davidson cg"}
# 6.7 lacks these, and 7.5 has them.
_NEWER_VALUES = {
    "vdw_corr": "MBD mbd many-body-dispersion mbd_vdw",
    "diagonalization": "PPCG ParO rmm rmm-diis rmm-davidson rmm-paro",
    "ion_dynamics": "fire",
    "cell_dofree": "a b c fixa fixb fixc",
}
_WITHOUT_PPCG = (7, 5)
# `cell_dofree` may add its constraint to that of the lattice.
_WITHIN_THE_LATTICE = "ibrav+"


def check_value(namelist: str, key: str, value: object) -> None:
    """Raise `InputError` for a value that no version of the program knows."""
    values = _PH_VALUES if namelist == "INPUTPH" else PW_VALUES
    known = values.get(key, "").split()
    word = str(value).rstrip()
    if key == "cell_dofree":
        word = word.removeprefix(_WITHIN_THE_LATTICE)
    is_no_correction = key == "vdw_corr" and not word
    if not known or word in known or is_no_correction:
        return
    by_lower_case = {each.lower(): each for each in reversed(known)}
    nearest = difflib.get_close_matches(word.lower()[:60], by_lower_case, n=3)
    hint = " or ".join(repr(by_lower_case[each]) for each in nearest)
    advice = f"did you mean {hint}? " if hint else ""
    raise InputError(f"{namelist}.{key}: unknown value {value!r:.60}; {advice}The values are {', '.join(known)}")


def takes_value(build: Build, key: str, value: object) -> bool:
    """Tell whether this pw.x reads a value. One of an unknown version may read any that some version does."""
    word = str(value).rstrip()
    if build.number and _version_lacks(build.number, key, word):
        return False
    if key not in PW_VALUES or not word:
        return True
    return word.removeprefix(_WITHIN_THE_LATTICE) in PW_VALUES[key].split()


def _version_lacks(version: tuple[int, int], key: str, word: str) -> bool:
    """Tell whether a value came after this version, or was removed before it."""
    if version <= OLDEST:
        return word in _NEWER_VALUES.get(key, "").split() or word.startswith(_WITHIN_THE_LATTICE)
    return version >= _WITHOUT_PPCG and key == "diagonalization" and word.lower() == "ppcg"
