"""How the database names this package's processes. Reading them needs no import of AiiDA."""

MAIN = "aiida.workflows:nonadiabatic.main"
FLUCTUATION = "aiida.workflows:nonadiabatic.band_fluctuation"
MATRIX_ELEMENTS = "aiida.workflows:nonadiabatic.matrix_elements"
COUPLINGS = "aiida.workflows:nonadiabatic.couplings"
WANNIER = "aiida.workflows:nonadiabatic.wannier"
SCREENING = "aiida.workflows:nonadiabatic.screening"
POST = "aiida.calculations:nonadiabatic.post"
MOLECULES = (
    "aiida.workflows:nonadiabatic.absorption",
    "aiida.workflows:nonadiabatic.molecule",
    "aiida.calculations:nonadiabatic.molecule",
)
