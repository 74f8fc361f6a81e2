"""Which Quantum ESPRESSO a program is, and all that differs between its versions."""

import re
from typing import Self

from pydantic import BaseModel

OLDEST = (6, 7)
NEWEST = (7, 5)
# EPW counts its own versions. This one came with the oldest.
OLDEST_EPW = (5, 3)

# The first version that has each. An entry with 6.8 or 7.2 says only that 6.7 and 7.2 differ in it.
SINCE = {
    "couplings from ph.x": (6, 7),
    "nmix_ph above 5": (6, 8),
    "HUBBARD card": (7, 1),
    "2D cutoff in epw.x": (7, 1),
    "skip_upper": (7, 5),
    # In 6.7 and 7.2 turbo_lanczos.x writes past its arrays for these.
    "real-space dipole of an odd number of bands": (7, 5),
}
NEW_PW_KEYS = {
    (6, 8): "diago_gs_nblock diago_rmm_conv diago_rmm_ndim exx_maxstep fire_alpha_init fire_dtmax fire_f_dec "
    "fire_f_inc fire_falpha fire_nmin hubbard_occ mbd_vdw nextffield",
    (7, 4): "tgdiis_step simple_magn_mix",
}
REMOVED_PW_KEYS = {(7, 2): "lkpoint_dir spline_ps backall lback l1back"}

_BANNER = re.compile(r"^\s*Program \S+ v\.(\d+\.\d+\S*)", re.MULTILINE)


class Build(BaseModel, frozen=True):
    """One executable. What its output did not say is None."""

    format: int = 1
    version: str | None = None
    mpi: bool | None = None
    checksum: str | None = None

    @classmethod
    def of_output(cls, text: str, checksum: str | None = None) -> Self:
        """Return the build that a program names in the lines that it prints before it reads its input."""
        banner = _BANNER.search(text)
        if not banner:
            return cls(checksum=checksum)
        kind = re.search(r"^\s*(Serial|Parallel)\b.*version", text, re.MULTILINE)
        mpi = kind[1] == "Parallel" if kind else None
        return cls(version=banner[1], mpi=mpi, checksum=checksum)

    @property
    def number(self) -> tuple[int, int] | None:
        """The major and minor version: (6, 7) for `6.7MaX`, and (7, 4) for `7.4.1`."""
        parts = re.match(r"(\d+)\.(\d+)", self.version or "")
        return (int(parts[1]), int(parts[2])) if parts else None

    @property
    def tag(self) -> str:
        """The version with the checksum. Two executables with the same tag count as one."""
        return f"{self.version} {self.checksum}"

    def has(self, feature: str) -> bool:
        """Tell whether it has a feature of `SINCE`. An unknown version counts as the oldest that is supported."""
        return (self.number or OLDEST) >= SINCE[feature]

    def lacks_key(self, key: str) -> bool:
        """Tell whether this pw.x is known to refuse a keyword that another version takes."""
        number = self.number
        if number is None:
            return False
        too_old = any(number < since and key in keys.split() for since, keys in NEW_PW_KEYS.items())
        too_new = any(number >= since and key in keys.split() for since, keys in REMOVED_PW_KEYS.items())
        return too_old or too_new

    @property
    def skip_upper_key(self) -> str:
        """ph.x's keyword for leaving out the bands above `nbnd`."""
        return "skip_upper" if self.has("skip_upper") else "skip_upperfan"

    @property
    def epw_dipoles(self) -> bool | str:
        """The value of epw.x's `vme` that needs no further files."""
        if self.number and self.number > OLDEST_EPW:
            return "dipole"
        return False

    @property
    def warnings(self) -> list[str]:
        """A warning if the version lies outside those that the table covers, and else none."""
        if self.number is None or OLDEST <= self.number <= NEWEST:
            return []
        known = "{}.{} to {}.{}".format(*OLDEST, *NEWEST)
        return [f"Quantum ESPRESSO {self.version} is outside the versions that this plugin knows, {known}."]
