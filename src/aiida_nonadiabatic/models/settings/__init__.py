"""What a user can set: one model per stage. Values that differ between protocols have no default here."""

from .base import Settings
from .converge import ConvergeSettings
from .cutoff import CutoffSettings
from .dfpt import DfptSettings
from .fluctuation import FluctuationSettings
from .gap_model import GapModel, ModelBand
from .ground_state import GroundStateSettings
from .hubbard import HubbardSettings
from .jobs import JobSettings
from .matrix_elements import MatrixElementSettings
from .phonons import PhononSettings
from .post import PostSettings
from .pw import PwSettings
from .run import RunSettings
from .wannier import WannierSettings

__all__ = [
    "ConvergeSettings",
    "CutoffSettings",
    "DfptSettings",
    "FluctuationSettings",
    "GapModel",
    "GroundStateSettings",
    "HubbardSettings",
    "JobSettings",
    "MatrixElementSettings",
    "ModelBand",
    "PhononSettings",
    "PostSettings",
    "PwSettings",
    "RunSettings",
    "Settings",
    "WannierSettings",
]
