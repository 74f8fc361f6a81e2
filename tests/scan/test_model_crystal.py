"""The whole analysis on stacked honeycomb layers, whose π bands and their shifts are known in closed form."""

from functools import cache, partial

import numpy as np
import pytest
from ase.neighborlist import neighbor_list

from aiida_nonadiabatic.physics.samples import BandSamples
from aiida_nonadiabatic.post.evaluate import evaluate
from aiida_nonadiabatic.post.input_file import Header, Origin, PostInput
from aiida_nonadiabatic.report.page import write_report
from aiida_nonadiabatic.scan.assemble import Progress
from aiida_nonadiabatic.scan.frozen import analyse_frozen
from aiida_nonadiabatic.scan.plan import first_points
from aiida_nonadiabatic.scan.rest import Geometry, Sampling, analyse_rest
from aiida_nonadiabatic.settings import FluctuationSettings, PostSettings
from aiida_nonadiabatic.structures.crystal import Crystal, Kind
from aiida_nonadiabatic.structures.modes import optical_multiplets
from aiida_nonadiabatic.structures.symmetry import Symmetry, standardize
from tests.models import HEXAGONAL, answer

HOPPING_EV, SOFTENING_EV_PER_ANGSTROM, STACKING_EV, BOND_ANGSTROM = 2.0, 2.5, 0.4, np.sqrt(3)
CARBON, NITROGEN = Kind("C", "C", 12.0), Kind("N", "N", 12.0)


def bands(crystal, onsite_ev, k):
    first, lengths, cells = neighbor_list("idS", crystal.to_ase(), 2.2)
    hoppings = HOPPING_EV - SOFTENING_EV_PER_ANGSTROM * (lengths[first == 0] - BOND_ANGSTROM)
    size = np.hypot(np.abs(np.exp(2j * np.pi * k @ cells[first == 0].T) @ hoppings), onsite_ev)
    stacking = -STACKING_EV * np.cos(2 * np.pi * k[:, 2])
    return np.column_stack([stacking - size, stacking + size, 20 + stacking])


@cache
def scanned(electrons, onsite_ev=0.0, stiffness=20.0, mesh=(30, 30, 8)):
    kinds = (CARBON, NITROGEN if onsite_ev else CARBON)
    cell = standardize(Crystal(HEXAGONAL, np.array([[1, 2, 0], [2, 1, 0]]) / 3, kinds), 0.005, 0.3)
    constants = np.kron([[1, -1], [-1, 1]], np.diag([stiffness, stiffness, 5]))
    sampling = Sampling(
        kpoints=[12, 12, 6],
        dense_kpoints=list(mesh),
        path=cell.path.tolist(),
        path_labels=cell.path_labels,
        electrons=electrons,
        smearing="cold",
        width_ev=0.2,
    )

    def computed(crystal, analyse):
        zone, function = Symmetry.of(crystal).zone, partial(bands, crystal, onsite_ev)
        moves = ((crystal.positions - cell.crystal.positions) @ crystal.cell_angstrom).ravel()
        energy_ev = moves @ constants @ moves / 2 + 100 * (moves @ moves) ** 4
        scf = BandSamples(zone, k := zone.irreducible(sampling.kpoints), function(k))

        def attempt(*samples):
            samples[0].at(cell.path)
            return analyse(geometry := Geometry(energy_ev, scf, *samples)), geometry

        return answer(zone, function, attempt, sets=2)

    settings = FluctuationSettings(refinement_ratios=[0.5, 2])
    rest, at_rest = computed(cell.crystal, lambda geometry: analyse_rest(geometry, sampling, 1.5))
    progress = Progress(rest, optical_multiplets(cell.crystal, constants), settings, [], [])
    for plan in (lambda: first_points(progress.multiplets, settings, not rest.gap_ev), progress.refinement):
        for point in plan():
            analyse = partial(analyse_frozen, rest=rest, rest_scf=at_rest.scf, point=point)
            (record, dense), _ = computed(point.freeze(cell.crystal), analyse)
            progress.records.append(record)
            progress.dense_ev.append(dense)
    return progress.assemble(cell.crystal, at_rest.bands, {}, [])


def results_of(*arguments, post=None, **keywords):
    scan, arrays = scanned(*arguments, **keywords)
    given = PostInput(Header(scan=scan, settings=post or PostSettings(), origin=Origin()), arrays)
    return evaluate(PostInput.from_bytes(given.to_bytes()))


def in_plane(results):
    (mode,) = (mode for mode in results.modes if mode.degeneracy == 2)
    return mode


@pytest.mark.parametrize(("electrons", "verdict"), [(2.14, "adiabatic"), (2.18, "antiadiabatic"), (2.22, "crosses")])
def test_a_saddle_point_nears_the_fermi_level_with_doping(electrons, verdict):
    results = results_of(electrons)
    mode = in_plane(results)
    point = next(point for point in mode.critical_points if point.label == "M")
    assert point.energy_ev == pytest.approx(HOPPING_EV - STACKING_EV - results.fermi_energy_ev)
    # The bonds change by (2, −1, −1) times the displacement, and the level is t₂ + t₃ − t₁.
    assert point.deformation_potential_ev_per_angstrom == pytest.approx(4 * SOFTENING_EV_PER_ANGSTROM, rel=2e-3)
    assert mode.verdict == verdict == results.verdict
    if verdict == "crosses":
        assert mode.crossing_angstrom == pytest.approx(abs(point.energy_ev) / 10, abs=0.002)


def test_lambda_of_a_doped_cone():
    results = results_of(2.06, mesh=(60, 60, 8))
    mode = in_plane(results)
    # Near the cone each partner shifts a state by 3 t′ u cos θ, so the two together give d = 3 t′ u at every angle.
    coupling_ev = 3 * SOFTENING_EV_PER_ANGSTROM * mode.zero_point_angstrom
    assert mode.coupling == pytest.approx(2 * results.dos_per_ev * coupling_ev**2 / mode.frequency_mev * 1000, rel=0.03)


def test_a_cone_that_sweeps_through_the_fermi_level_is_left_out():
    mode = in_plane(results_of(2.0))
    cones = [point for point in mode.critical_points if point.kind == "conical"]
    assert {point.label for point in cones} == {"K", "H"}
    assert all(
        point.deformation_potential_ev_per_angstrom * 2 * mode.rms_angstrom > abs(point.energy_ev) for point in cones
    )
    assert (mode.verdict, mode.crossing_angstrom) == ("adiabatic", None)
    assert mode.reason


def test_band_edges_are_followed_as_they_move():
    results = results_of(2.0, onsite_ev=0.7)
    mode = in_plane(results)
    assert (results.verdict, results.band_gap_ev) == ("insulating", pytest.approx(2 * (0.7 - STACKING_EV)))
    # At K itself the gap would grow by 0.06 eV; where the edge has gone, it stays as it was.
    assert mode.closest_approach_ev == pytest.approx(0.3, abs=2e-3)
    edge = next(i for i, point in enumerate(mode.critical_points) if point.kind == "minimum")
    for curve in (curve for curve in mode.directions[0].curves if curve.point == edge):
        assert np.ptp(np.array(curve.energy_ev) - curve.energy_ev[0]) < 0.035
    assert (mode.coupling, mode.energy_corrections) == (None, [])


def test_an_unstable_mode_shows_its_double_well_and_spares_the_others(tmp_path):
    results = results_of(2.1, stiffness=-0.5)
    unstable, stable = results.modes
    assert (results.verdict, unstable.verdict, stable.verdict) == ("unstable", "unstable", "adiabatic")
    assert (unstable.zero_point_angstrom, unstable.coupling, unstable.crossing_angstrom) == (None, None, None)
    assert min(unstable.directions[0].distortion_mev) < 0
    assert "unstable against E2g" in write_report(results, tmp_path).read_text(encoding="utf-8")


def test_heat_widens_the_amplitude_and_changes_the_verdict():
    cold, hot = (in_plane(results_of(2.18, post=PostSettings(temperature_k=each))) for each in (0, 2000))
    assert hot.rms_angstrom > 1.5 * cold.rms_angstrom
    assert (cold.verdict, hot.verdict) == ("antiadiabatic", "crosses")
    assert hot.crossing_angstrom == cold.crossing_angstrom
