"""The settings of ph.x."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from .base import Mesh, Positive, Settings
from .keywords import allowed_ph_parameters
from .ranges import Range


class DfptSettings(Settings):
    """ph.x on a q mesh, and the couplings at all q."""

    qpoints: Mesh | None = Field(None, description="The q mesh of ph.x. Without it, ph.x does not run.")
    fine_qpoints: Mesh | None = Field(
        None, description="The q mesh to which the couplings are interpolated. Default: the q mesh of ph.x."
    )
    couplings: Literal["auto", "matrix_elements", "linewidths", "wannier", "none"] = Field(
        "auto",
        description="Source of the couplings at all q. `auto` takes `wannier` with `--wannier`, else "
        "`matrix_elements` if the pseudopotentials allow it, else ph.x's `linewidths`.",
    )
    threshold: Annotated[Positive, Range(1e-30, 1e-4, usual=(1e-24, 1e-10))] = Field(
        1e-15, description="Convergence threshold of ph.x, its `tr2_ph`."
    )
    parameters: dict[str, Any] = Field({}, description="Further input of ph.x, such as `alpha_mix`.")
    codes: dict[Annotated[str, Field(pattern="^(ph|q2r|matdyn|dvscf_q2r|projwfc|epw)$")], str] = Field(
        {},
        description="Label of the AiiDA code for ph.x and each of its helpers, by program. Default: the codes beside "
        "pw.x, or else the newest on its computer.",
    )

    @property
    def enabled(self) -> bool:
        """Whether ph.x runs on a q mesh."""
        return self.qpoints is not None

    @property
    def coupling_mesh(self) -> tuple[int, int, int]:
        """The q mesh of the couplings: the fine one, or else that of ph.x, or else Γ alone."""
        return self.fine_qpoints or self.qpoints or (1, 1, 1)

    @field_validator("parameters")
    @classmethod
    def _allowed_keywords(cls, given: dict[str, Any]) -> dict[str, Any]:
        return allowed_ph_parameters(given)

    @model_validator(mode="after")
    def _has_a_mesh(self) -> Self:
        if self.fine_qpoints and not self.qpoints:
            raise ValueError("fine_qpoints needs qpoints, which --dfpt gives")
        return self
