"""The stages that may follow the verdict. If one fails, the run goes on to results that lack its part."""

from aiida import orm

from ..models.settings import FluctuationSettings, PhononSettings
from ..scan.verdict import CLEARED
from . import couplings, matrix_elements, wannier, zone_boundary
from .inputs.plans import wants
from .stages import StagedWorkChain


class OptionalStagesWorkChain(StagedWorkChain):
    """The steps for the zone boundary, the matrix elements, ph.x, its couplings and the Wannier functions."""

    def is_metal(self) -> bool:
        """Tell whether the scan found no gap in the crystal at rest."""
        return not self.ctx.fluctuation.outputs.scan["rest"]["gap_ev"]

    def _scan(self) -> dict[str, orm.Data]:
        return self.outputs_of("fluctuation", ("scan", "arrays"))

    def should_check_the_zone_boundary(self) -> bool:
        """Tell whether to look for an instability there, which is done for a crystal that the scan has cleared.

        A crystal of one atom has no other modes to show, so it gets these whatever its verdict.
        """
        is_wanted = PhononSettings.parse(self.section("phonons").get_dict()).zone_boundary
        picks_modes = FluctuationSettings.parse(self.section("fluctuation").get_dict()).modes
        if picks_modes or not is_wanted:
            return False
        verdict = self.ctx.fluctuation.outputs.fluctuation["verdict"]
        if verdict in CLEARED:
            return True
        has_one_atom = len(self.ctx.ground_state.outputs.structure.sites) == 1
        return has_one_atom and verdict is not None

    def run_zone_boundary(self) -> None:
        """Start the phonons at the boundary of the zone."""
        self.run_stage(
            "zone_boundary",
            ground_state=self.outputs_of("ground_state", zone_boundary.FROM_GROUND_STATE),
            parameters=self.section("phonons"),
            has_gap=orm.Bool(not self.is_metal()),
        )

    def inspect_zone_boundary(self) -> None:
        """Output whatever the check of the zone boundary has found."""
        self.pass_on("zone_boundary")

    def wants_matrix_elements(self) -> bool:
        """Tell whether the inputs ask for the matrix elements of the frozen modes."""
        return wants(self.inputs, "matrix_elements")

    def run_matrix_elements(self) -> None:
        """Start the matrix elements of the modes that were scanned."""
        rest = self.outputs_of("ground_state", matrix_elements.FROM_GROUND_STATE)
        self.run_stage("matrix_elements", ground_state=rest, **self._scan())

    def inspect_matrix_elements(self) -> None:
        """Output the matrix elements of the modes that have them."""
        self.pass_on("matrix_elements")

    def still_wants_dfpt(self) -> bool:
        """Tell whether the inputs ask for ph.x, and it has not run already to give the modes."""
        return wants(self.inputs, "dfpt") and not self.ctx.dfpt

    def inspect_dfpt(self) -> None:
        """Output whatever the DFPT stage has found."""
        self.pass_on("dfpt")

    def has_potential(self) -> bool:
        """Tell whether the DFPT stage has left the change of the potential in real space."""
        return bool(self.ctx.dfpt) and "potential" in self.ctx.dfpt.outputs

    def run_couplings(self) -> None:
        """Start the couplings at each q, from that potential."""
        self.run_stage(
            "couplings",
            ground_state=self.outputs_of("ground_state", couplings.FROM_GROUND_STATE),
            dfpt=self.outputs_of("dfpt", couplings.FROM_DFPT),
            parameters=self.section("dfpt"),
            **self._scan(),
        )

    def inspect_couplings(self) -> None:
        """Output the couplings, if every q has them."""
        self.pass_on("couplings")

    def can_interpolate(self) -> bool:
        """Tell whether Wannier functions are asked for, ph.x has left its folders, and the crystal is a metal."""
        return wants(self.inputs, "wannier") and "folders" in self.ctx.dfpt.outputs and self.is_metal()

    def run_wannier(self) -> None:
        """Start the interpolation of the couplings with Wannier functions."""
        self.run_stage(
            "wannier",
            ground_state=self.outputs_of("ground_state", wannier.FROM_GROUND_STATE),
            dfpt=self.outputs_of("dfpt", wannier.FROM_DFPT),
            **self._scan(),
        )

    def inspect_wannier(self) -> None:
        """Output the sums from the Wannier functions, if there are any."""
        self.pass_on("wannier")
