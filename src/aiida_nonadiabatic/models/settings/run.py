"""The settings of a whole run."""

from typing import Annotated, Literal

from pydantic import Field

from .base import Settings
from .converge import ConvergeSettings
from .dfpt import DfptSettings
from .fluctuation import FluctuationSettings
from .ground_state import GroundStateSettings
from .jobs import JobSettings
from .matrix_elements import MatrixElementSettings
from .phonons import PhononSettings
from .post import PostSettings
from .pw import PwSettings
from .ranges import POSITIVE_COUNT
from .wannier import WannierSettings

Stage = Literal["ground_state", "phonons", "fluctuation", "matrix_elements", "dfpt", "couplings", "wannier", "post"]


class RunSettings(Settings):
    """A protocol with the user's overrides."""

    pseudo_family: str | None = Field(
        None,
        description="Label of the pseudopotential family, or the UUID of a pw.x calculation whose files to take. "
        "Default: the best installed family.",
    )
    max_jobs: Annotated[int, POSITIVE_COUNT] | None = Field(
        None,
        gt=0,
        description="Largest number of pw.x jobs at a time. Default: as many as this machine's cores hold, or 10 on a "
        "remote computer.",
    )
    reuse: bool = Field(True, description="Take finished pw.x runs with the same input from the profile.")
    clean: bool = Field(
        False, description="Remove the working folders of the jobs at the very end, if the run ended well."
    )
    stages: dict[Stage, JobSettings] = Field(
        {}, description="`options` and `parallelization` that replace those of `pw` in [one stage](cluster.md)."
    )
    pw: PwSettings
    ground_state: GroundStateSettings
    phonons: PhononSettings = PhononSettings()
    fluctuation: FluctuationSettings
    matrix_elements: MatrixElementSettings = MatrixElementSettings()
    dfpt: DfptSettings = DfptSettings()
    wannier: WannierSettings = WannierSettings()
    converge: ConvergeSettings = ConvergeSettings()
    post: PostSettings = PostSettings()
