"""The scf runs with which the band fluctuation tests the cutoff and the scf mesh."""

import math
from typing import Any

from aiida import orm

from ..calculations.probes import SIGNS, judge_probes, plan_probes
from ..crystal.following import FFT_GRID_KEYS
from ..scan.probes import CUTOFF_FACTOR, CUTOFF_STEPS
from .common.pw import PwWorkChain
from .inputs.pw_parameters import COARSE_SMEARING, for_supercell, same_as, same_smearing_and_cutoffs
from .protocols import merge

# The cost of each run, as a share of that of the dearest frozen geometry.
_COSTS = {"own": 0.1, "higher": 0.3, "other": 1.5}
_AT_REST = "coarser_rest"


class ProbingWorkChain(PwWorkChain):
    """A work chain with the inputs of the band fluctuation, which plans these runs among its own children."""

    def scan_inputs(self) -> dict[str, Any]:
        """Return the inputs that all calcfunctions which plan or judge the scan take."""
        rest = self.inputs.ground_state
        modes = self.inputs.phonons.modes
        parameters = self.inputs.parameters
        return {"structure": rest.structure, "kpoints": rest.kpoints, "modes": modes, "parameters": parameters}

    def _rest(self) -> dict[str, Any]:
        rest = self.inputs.ground_state
        return {"scf": rest.scf_parameters, "bands": rest.scf_bands}

    def plan_probes(self, unit_cost: float) -> None:
        """Plan the scf runs of the tests. `unit_cost` is that of the dearest frozen geometry."""
        self.ctx.probe_cells = dict(plan_probes(**self.scan_inputs(), **self._rest()))
        costs = {}
        for setting, share in _COSTS.items():
            for sign in SIGNS:
                costs[f"{setting}_{sign}"] = unit_cost * share
        self.ctx.probes = [*costs, _AT_REST]
        self.plan_children(costs | {_AT_REST: unit_cost / 10})

    def submit_probe(self, label: str) -> orm.ProcessNode:
        """Return the scf run of a test: with the run's `own` cutoff, with a `higher` one, or on the `other` mesh."""
        rest = self.inputs.ground_state
        planned = self.ctx.probe_cells
        scf = rest.scf_parameters
        setting, sign = label.split("_")
        if label == _AT_REST:
            changes = merge(same_as(scf), {"ELECTRONS": {"diago_full_acc": True}})
            return self.submit_pw(label, "scf", rest.structure, planned["coarser_at_rest"], changes)
        cells = len(planned[sign].sites) // len(rest.structure.sites)
        like_rest = same_as(scf) if cells == 1 else same_smearing_and_cutoffs(scf)
        changes = merge(for_supercell(self.inputs.pw.parameters, cells), like_rest | {"CONTROL": {"tprnfor": True}})
        system = changes["SYSTEM"] | {"nbnd": cells * scf["number_of_bands"]}
        if setting == "other":
            _, offset = planned["other"].get_kpoints_mesh()
            if any(offset):  # pw.x would weight a shifted mesh wrongly, as if it had the lattice's symmetry
                system["nosym"] = True
            return self.submit_pw(label, "scf", planned[sign], planned["other"], changes | {"SYSTEM": system})
        if system["smearing"] != "gaussian":  # a gap has made it a Gaussian, which must stay narrow
            system |= COARSE_SMEARING
        if setting == "higher":
            factor = math.ceil(system["ecutwfc"] * CUTOFF_FACTOR**CUTOFF_STEPS) / system["ecutwfc"]
            system |= {name: round(factor * system[name], 2) for name in ("ecutwfc", "ecutrho")}
            system |= dict.fromkeys(FFT_GRID_KEYS, 0)
        more = {"CONTROL": {"tstress": sign == "forwards"}, "ELECTRONS": {"diago_full_acc": True}, "SYSTEM": system}
        return self.submit_pw(label, "scf", planned[sign], planned["coarse"], merge(changes, more))

    def failed_probes(self) -> list[orm.ProcessNode]:
        """Return the runs of the tests that did not end well."""
        runs = (self.ctx.children[label] for label in self.ctx.get("probes", []))
        return [run for run in runs if not run.is_finished_ok]

    def judged_probes(self) -> dict[str, orm.Dict]:
        """Return the input `probes` of the step that assembles the scan, if they were run and have all ended well."""
        if "probes" not in self.ctx or self.failed_probes():
            return {}
        runs: dict[str, Any] = {"rest": self._rest()}
        for label in self.ctx.probes:
            found = self.ctx.children[label].outputs
            runs[label] = {"scf": found.output_parameters, "bands": found.output_band}
            if label != _AT_REST:
                runs[label]["trajectory"] = found.output_trajectory
        return {"probes": judge_probes(**self.scan_inputs(), **runs)}
