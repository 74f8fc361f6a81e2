"""The ground state: symmetrise, relax if needed, scf, and bands on the path and on the dense mesh."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, if_, while_
from aiida_quantumespresso.workflows.pw.base import PwBaseWorkChain

from ..calculations.ground_state import assess_scf, shows_gap, symmetrize_structure
from ..calculations.models import plan_bands, split_bands
from ..calculations.nodes import settings_validator, to_crystal, to_dict
from ..crystal.following import FFT_GRID_KEYS
from ..crystal.reciprocal.meshes import choose_meshes
from ..crystal.standard import standard_cell
from ..crystal.symmetry import Symmetry
from ..models.settings import GroundStateSettings
from ..physics.constants import BOHR_ANGSTROM, RYDBERG_EV
from .builder_type import ProcessBuilder
from .common.following import FollowingWorkChain
from .common.model import submit_model
from .common.reuse import Needs
from .cutoff import CutoffFindingWorkChain
from .inputs.builders import set_pw_inputs
from .inputs.checks import check_pw, validator
from .inputs.pw_parameters import INSULATOR_SMEARING, doped_smearing, same_as, symmetric_grids
from .jobs.failures import cause
from .protocols import Overrides, load_protocol
from .protocols.capacity import check_scf_mesh
from .protocols.layers import check_cutoff_geometry, with_layer
from .protocols.preflight import check_pressure

_MAX_RELAXATIONS = 3
_MAX_BAND_INCREASES = 4
_DOPED_GAP_EV = 0.05
# pw.x takes pressures in kbar.
_KBAR_PER_GPA = 10

# The outputs that later stages read.
OUTPUTS: dict[str, tuple[type[orm.Data], str]] = {
    "structure": (orm.StructureData, "The symmetrised primitive cell, relaxed if that was needed."),
    "summary": (orm.Dict, "The pressure, the remaining force and stress, the test for the cutoff, and warnings."),
    "kpoints": (orm.KpointsData, "The mesh of the scf run."),
    "dense_kpoints": (orm.KpointsData, "The dense mesh."),
    "path": (orm.KpointsData, "The band path."),
    "scf_parameters": (orm.Dict, "The parsed output of the scf run."),
    "scf_bands": (orm.BandsData, "The eigenvalues of the scf run."),
    "remote_folder": (orm.RemoteData, "The working folder of the scf run, which holds the charge density."),
    "band_structure": (orm.BandsData, "Bands along the path, from the band model."),
    "dense_bands": (orm.BandsData, "Bands at the irreducible points of the dense mesh, from the band model."),
}


def _check(inputs: Mapping[str, Any]) -> None:
    settings = GroundStateSettings.parse(inputs["parameters"].get_dict())
    cell = standard_cell(to_crystal(inputs["structure"]), settings)
    check_pressure(cell.crystal, settings)
    mesh, _ = choose_meshes(Symmetry.of(cell.crystal).zone, settings)
    check_pw(inputs, inputs["structure"])
    system = inputs["pw"]["parameters"]["SYSTEM"]
    check_cutoff_geometry(system, cell.crystal)
    check_scf_mesh(cell.crystal, mesh, system.get("nspin", 1), [])


class GroundStateWorkChain(CutoffFindingWorkChain, FollowingWorkChain):
    """Symmetrise a structure, relax it if the forces demand it, and compute its bands.

    Lengths are in Å, energies in eV on pw.x's own scale, forces in eV/Å and stresses in GPa.
    """

    STAGE = "ground_state"
    MODELS_BANDS = True

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the outline, the outputs and the exit codes."""
        super().define(spec)
        spec.input("structure", valid_type=orm.StructureData, help="The crystal, in any cell and orientation.")
        spec.input(
            "parameters",
            valid_type=orm.Dict,
            validator=settings_validator(GroundStateSettings),
            help="The `ground_state` settings.",
        )
        spec.inputs.validator = validator(_check)
        spec.outline(
            cls.find_versions(),
            cls.setup,
            cls.find_cutoff(),
            while_(cls.should_run_scf)(
                cls.run_scf,
                cls.inspect_scf,
                if_(cls.should_relax)(cls.run_relax, cls.inspect_relax),
                if_(cls.scf_is_final)(cls.run_band_model, cls.inspect_bands),
            ),
            cls.results,
        )
        for name, (valid_type, text) in OUTPUTS.items():
            spec.output(name, valid_type=valid_type, help=text)
        spec.output(
            "pw_parameters",
            valid_type=orm.Dict,
            required=False,
            help="If a relaxation has changed the cell, the `pw.parameters` for the new one. Later stages need them.",
        )
        spec.output_namespace(
            "cell_changes",
            valid_type=orm.StructureData,
            dynamic=True,
            required=False,
            help="For each relaxation that changed the symmetry or the axes, the cell `before_i` and `relaxed_i`.",
        )
        spec.exit_code(401, "ERROR_SCF_FAILED", message="The scf run failed. {cause}")
        spec.exit_code(402, "ERROR_RELAX_FAILED", message="The relaxation failed. {cause}")
        spec.exit_code(403, "ERROR_BANDS_FAILED", message="The bands could not be computed. {cause}")
        spec.exit_code(404, "ERROR_TOO_FEW_BANDS", message="The empty bands end too near E_F: raise SYSTEM.nbnd.")

    @classmethod
    def get_builder_from_protocol(
        cls,
        code: orm.AbstractCode | str | None,
        structure: orm.StructureData,
        protocol: str | None = None,
        overrides: Overrides = None,
        *,
        options: dict[str, Any] | None = None,
    ) -> ProcessBuilder:
        """Return a builder that is ready to launch. The arguments are those of the main work chain's method."""
        settings = load_protocol(protocol, overrides)
        builder = cls.get_builder()
        settings = with_layer(settings, to_crystal(structure))
        set_pw_inputs(builder, code, structure, settings, options)
        builder.structure = structure
        builder.parameters = to_dict(settings.ground_state)
        _check(builder)
        return builder

    @property
    def settings(self) -> GroundStateSettings:
        """Return the `ground_state` settings for the present cell."""
        return GroundStateSettings.parse(self.section("ground_state").get_dict())

    def given_sections(self) -> dict[str, orm.Dict]:
        """Return the `ground_state` settings as they were given."""
        return {"ground_state": self.inputs.parameters}

    def setup(self) -> None:
        """Find the symmetrised primitive cell, with its meshes and its band path."""
        self.ctx.cell = symmetrize_structure(self.inputs.structure, self.inputs.parameters)
        self.ctx.notes = [self.ctx.cell["symmetry"]]
        self.ctx.relaxations = 0
        self.ctx.scf_is_final = False
        self.ctx.band_increases = 0
        self.ctx.smearing = {}
        self.ctx.known_metal = False
        self._start_in_this_cell()

    def _start_in_this_cell(self) -> None:
        pseudos = self.inputs.pw.pseudos
        system = self.namelists()["SYSTEM"]
        filled = sum(pseudos[site.kind_name].z_valence for site in self.ctx.cell["structure"].sites) / 2
        filled += (abs(system.get("tot_magnetization", 0)) - system.get("tot_charge", 0)) / 2
        default_bands = int(np.ceil(max(1.3 * filled, filled + 4)))
        self.ctx.bands = system.get("nbnd") or default_bands
        self.ctx.grids = {}

    def cell_for_cutoff(self) -> orm.StructureData:
        """Return the primitive cell, on which the cutoff is tested."""
        return self.ctx.cell["structure"]

    def should_run_scf(self) -> bool:
        """Tell whether an scf run is needed, at first or because the cell or a setting has changed."""
        return not self.ctx.scf_is_final

    def scf_is_final(self) -> bool:
        """Tell whether the last scf run has the cell, the bands, the smearing and the grids that will stay."""
        return bool(self.ctx.scf_is_final)

    def run_scf(self) -> None:
        """Start the scf run, with forces and stress."""
        cell = self.ctx.cell
        self.report(f"Ground state: scf of {cell['symmetry']['spacegroup']} with {self.ctx.bands} bands")
        changes = {
            "CONTROL": {"tprnfor": True, "tstress": True},
            "SYSTEM": {"nbnd": self.ctx.bands, **self.ctx.smearing, **self.ctx.grids},
        }
        # The band model reads its states, and ph.x may continue from it.
        scf = self.submit_pw(
            "scf", "scf", cell["structure"], cell["kpoints"], changes, needs=Needs.WAVEFUNCTIONS, may_be_the_users=True
        )
        self.to_context(scf=scf)

    def inspect_scf(self) -> ExitCode | None:
        """Decide whether the scf run must be repeated. Return an exit code if it failed, or keeps lacking bands."""
        if not self.ctx.scf.is_finished_ok:
            return self.exit_codes.ERROR_SCF_FAILED.format(cause=cause(self.ctx.scf))
        scf = self.ctx.scf.outputs
        self.ctx.summary = assess_scf(
            self.ctx.cell["structure"],
            self.section("ground_state"),
            scf.output_parameters,
            scf.output_band,
            scf.output_trajectory,
            self.cutoff_summary(),
            **{f"notes_{number}": notes for number, notes in enumerate(self.ctx.notes)},
        )
        if not self.ctx.summary["enough_bands"]:
            self.ctx.band_increases += 1
            if self.ctx.band_increases > _MAX_BAND_INCREASES:
                return self.exit_codes.ERROR_TOO_FEW_BANDS
            bands = scf.output_parameters["number_of_bands"]
            self.ctx.bands = bands + max(3, bands // 4)
        self.ctx.repeat = self._changes_the_smearing()
        if not self.should_relax() and self._needs_other_grids():
            self.report("Ground state: the FFT grid of pw.x breaks the symmetry, so a finer one is taken")
            self.ctx.repeat = True
        will_change = self.ctx.repeat or self.should_relax()
        self.ctx.scf_is_final = self.ctx.summary["enough_bands"] and not will_change
        return None

    def _changes_the_smearing(self) -> bool:
        """Take a Gaussian smearing if the scf run shows a gap at or near E_F, and tell whether it was taken now."""
        if self.ctx.smearing or self.ctx.known_metal:
            return False
        scf = self.ctx.scf.outputs
        if shows_gap(scf.output_parameters, scf_bands=scf.output_band):
            self.report("Ground state: there is a gap, so the smearing becomes a narrow Gaussian")
            self.ctx.smearing = INSULATOR_SMEARING
            return True
        gap_ev = self.ctx.summary["doped_gap_ev"]
        if gap_ev > _DOPED_GAP_EV:
            self.report("Ground state: E_F lies at the edge of a gap, so the smearing becomes a Gaussian")
            self.ctx.smearing = doped_smearing(gap_ev, self.inputs.pw.parameters["SYSTEM"]["degauss"])
            self.ctx.known_metal = True
            return True
        return False

    def _needs_other_grids(self) -> bool:
        """Take FFT grids that keep the symmetry if those of the scf run do not, and tell whether that is a change."""
        are_given = any(key in self.namelists()["SYSTEM"] for key in FFT_GRID_KEYS)
        if self.ctx.grids or are_given:
            return False
        symmetry = Symmetry.of(to_crystal(self.ctx.cell["structure"]))
        self.ctx.grids = symmetric_grids(self.ctx.scf.outputs.output_parameters, symmetry)
        return bool(self.ctx.grids)

    def should_relax(self) -> bool:
        """Tell whether the forces or the stress call for a relaxation, and one more is allowed."""
        needed = self.ctx.summary["needs_relaxation"] and not self.ctx.repeat
        return needed and self.ctx.relaxations < _MAX_RELAXATIONS

    def run_relax(self) -> None:
        """Start the relaxation of the atoms, or of the atoms and the cell."""
        settings = self.settings
        cell = self.ctx.cell
        self.report(f"Ground state: relaxing the {settings.relax}")
        # pw.x tests each component; half the threshold keeps the vector below it in the scf that follows.
        threshold_ry_per_bohr = settings.force_threshold_ev_per_angstrom / 2 * BOHR_ANGSTROM / RYDBERG_EV
        changes: dict[str, dict[str, Any]] = {
            "CONTROL": {"forc_conv_thr": threshold_ry_per_bohr},
            "SYSTEM": {"nbnd": self.ctx.bands, **self.ctx.smearing},
            "CELL": {"press_conv_thr": _KBAR_PER_GPA * settings.stress_threshold_gpa / 2},
        }
        if settings.pressure_gpa:
            changes["CELL"]["press"] = _KBAR_PER_GPA * settings.pressure_gpa
        if to_crystal(cell["structure"]).vacuum_axis is not None:
            changes["CELL"]["cell_dofree"] = "2Dxy"
        calculation = "vc-relax" if settings.relax == "cell" else "relax"
        self.to_context(relax=self.submit_pw("relax", calculation, cell["structure"], cell["kpoints"], changes))

    def inspect_relax(self) -> ExitCode | None:
        """Symmetrise the relaxed cell and let the settings follow it. Return an exit code if any of that failed."""
        # The new cell has a new basis, which can leave some stress: the next scf decides whether that is too much.
        new_basis = PwBaseWorkChain.exit_codes.ERROR_IONIC_CONVERGENCE_REACHED_EXCEPT_IN_FINAL_SCF.status
        if self.ctx.relax.exit_status not in (0, new_basis):
            return self.exit_codes.ERROR_RELAX_FAILED.format(cause=cause(self.ctx.relax))
        before = self.ctx.cell["structure"]
        relaxed = self.ctx.relax.outputs.output_structure
        following = self.follow(before, relaxed)
        if not following.is_finished_ok:
            return self.exit_codes.ERROR_RELAX_FAILED.format(cause=cause(following))
        cell, step = symmetrize_structure.run_get_node(relaxed, self.section("ground_state"), before)
        if not cell:
            return self.exit_codes.ERROR_RELAX_FAILED.format(cause=cause(step))
        self.ctx.cell = cell
        self.ctx.grids = {}
        self.ctx.notes.append(cell["symmetry"])
        if "notes" in following.outputs:
            self.report(f"Ground state: the cell has become {cell['symmetry']['spacegroup']}")
            self.ctx.notes.append(following.outputs.notes)
            number = self.ctx.relaxations
            self.out(f"cell_changes.before_{number}", before)
            self.out(f"cell_changes.relaxed_{number}", relaxed)
            self._start_in_this_cell()
        self.ctx.relaxations += 1
        return None

    def run_band_model(self) -> None:
        """Start the band model that gives the bands on the path and on the dense mesh."""
        self.report("Ground state: bands on the path and on the dense mesh")
        cell = self.ctx.cell
        scf = self.ctx.scf.outputs
        task = plan_bands(
            cell["structure"],
            cell["path"],
            cell["irreducible_kpoints"],
            scf=scf.output_parameters,
            kpoints=cell["kpoints"],
        )
        run = {"structure": cell["structure"], "remote_folder": scf.remote_folder, "scf_bands": scf.output_band}
        changes = same_as(scf.output_parameters)
        self.to_context(model=submit_model(self, "bands", task, [run | {"has_states": True}], cell["kpoints"], changes))

    def inspect_bands(self) -> ExitCode | None:
        """Go back to a metal's smearing if these bands close the gap. Return an exit code if the model failed."""
        if not self.ctx.model.is_finished_ok:
            self._out_scf()
            self.out("summary", self.ctx.summary)
            return self.exit_codes.ERROR_BANDS_FAILED.format(cause=cause(self.ctx.model))
        cell = self.ctx.cell
        self.ctx.runs = dict(split_bands(self.ctx.model.outputs.arrays, cell["path"], cell["irreducible_kpoints"]))
        if self._assumes_gap() and not shows_gap(self.ctx.scf.outputs.output_parameters, **self.ctx.runs):
            self.report("Ground state: the gap closes between the points of the scf mesh; back to the first smearing")
            self.ctx.smearing = {}
            self.ctx.known_metal = True
            self.ctx.scf_is_final = False
        return None

    def _assumes_gap(self) -> bool:
        return bool(self.ctx.smearing and not self.ctx.known_metal)

    def _out_scf(self) -> None:
        scf = self.ctx.scf.outputs
        self.out_many({name: self.ctx.cell[name] for name in ("structure", "kpoints", "dense_kpoints", "path")})
        self.out("scf_parameters", scf.output_parameters)
        self.out("scf_bands", scf.output_band)
        if self.cell_notes():
            self.out("pw_parameters", self.namelists())
        self.out("remote_folder", scf.remote_folder)

    def results(self) -> None:
        """Output the cell, the scf run and the bands."""
        self._out_scf()
        self.out_many({"summary": self.ctx.summary, **self.ctx.runs})
