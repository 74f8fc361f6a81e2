"""The results for molecules."""

from ..models.results import absorption, molecule, molecule_methods
from .display import ShownInJupyter

__all__ = ["AbsorptionResults", "DbocResults", "MccResults", "QuasiparticleResults", "VibronicResults"]


class VibronicResults(ShownInJupyter, molecule.VibronicResults):
    """The result of `molecule` or `vibronic`."""


class AbsorptionResults(ShownInJupyter, absorption.AbsorptionResults):
    """The result of `absorption`."""


class DbocResults(ShownInJupyter, molecule_methods.DbocResults):
    """The result of `dboc`."""


class MccResults(ShownInJupyter, molecule_methods.MccResults):
    """The result of `mcc`. Energies are without the motion of the centre of mass."""


class QuasiparticleResults(ShownInJupyter, molecule_methods.QuasiparticleResults):
    """The result of `quasiparticles`."""
