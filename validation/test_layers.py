"""The routes on which the 2D cutoff is allowed."""

import json

import yaml
from ase import Atoms
from ase.build import graphene

from tests.helpers import NARROW
from tests.installations import qe7

CUTOFF_2D = {"pw": {"parameters": {"SYSTEM": {"assume_isolated": "2D"}}}}


def whole_run(run, name, atoms, options, overrides):
    """These are too small for the estimate of the cost, which `run` would check."""
    structure = run.home / f"{name}.POSCAR"
    atoms.write(structure, format="vasp")
    settings = {"pseudo_family": "nonadiabatic/debian-lda", **NARROW, **overrides}
    (run.home / f"{name}.yaml").write_text(yaml.safe_dump(settings))
    given = ["--protocol", "fast", *options.split(), "--overrides", run.home / f"{name}.yaml"]
    run.call("run", structure, *given, "--out", run.home / name)
    return json.loads((run.home / name / "results.json").read_text())


def test_the_2d_cutoff_leaves_the_lambda_of_a_neutral_layer_from_epw_7(run, check):
    layer = Atoms("Al", cell=[2.65, 2.65, 11, 90, 90, 120], pbc=True)
    code = run.code(qe7("7.5", "pw"))
    run.call("setup", "--beside", code)
    options = f"--ecutwfc 10 --kpoints 6 6 1 --dense-kpoints 12 12 1 --dfpt 2 2 1 --wannier 6 6 1 --pw-code {code}"
    coarse = {"wannier": {"tolerance_ev": 0.4, "error_share": 0.05}, "post": {"mu_star": [0]}}
    periodic = whole_run(run, "Al-layer", layer, options, coarse)["whole_zone"]["lambda"]
    cut_off = whole_run(run, "Al-layer-2D", layer, options, coarse | CUTOFF_2D)["whole_zone"]["lambda"]
    check.near("λ of an Al layer with the 2D cutoff", cut_off, periodic, share=0.05)


def test_the_2d_cutoff_leaves_a_polar_layer_no_splitting_at_gamma(run, check):
    layer = graphene("SiC", a=3.07, vacuum=5.6)
    options = "--ecutwfc 20 --kpoints 4 4 1 --dense-kpoints 4 4 1 --mode none --dfpt 3 3 1"
    results = whole_run(run, "SiC-layer", layer, options, CUTOFF_2D | {"dfpt": {"couplings": "none"}})
    *_, transverse_mev, longitudinal_mev = results["dfpt_dispersion"]["frequency_mev"]
    check.near("SiC layer: LO at Γ against TO, meV", longitudinal_mev[0], transverse_mev[0], margin=0.01)
    check.equal("LO rises away from Γ", longitudinal_mev[1] > transverse_mev[1] + 1, True)
