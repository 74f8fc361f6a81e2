"""Finding out which Quantum ESPRESSO a code is, and what follows from that."""

import pytest
from aiida import orm
from aiida.plugins import WorkflowFactory
from ase.build import bulk

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.cli.foreground import run_in_foreground
from aiida_nonadiabatic.espresso.versions import Build
from aiida_nonadiabatic.workflows.inputs.versions import check_builds
from aiida_nonadiabatic.workflows.protocols import merge
from tests.helpers import pw_jobs
from tests.installations import PROGRAMS, hidden_code, jobs_of, wrapper

TINY = {"pw": {"ecutwfc_ry": 10}, "ground_state": {"kpoints": [2, 2, 2], "dense_kpoints": [2, 2, 2]}}
OLD = Build(version="6.7MaX", mpi=True)
NEW = Build(version="7.2", mpi=False)


def builder_for(stage, code=None, overrides=None):
    return WorkflowFactory(f"nonadiabatic.{stage}").get_builder_from_protocol(
        code, orm.StructureData(ase=bulk("Al")), "fast", merge(TINY, overrides or {})
    )


@pytest.mark.slow
def test_the_version_is_asked_once_and_a_replaced_executable_reuses_nothing(profile, tmp_path):
    def new_jobs():
        node = run_in_foreground(builder_for("ground_state", code))
        return node, (len(jobs_of(node, "VersionCalculation")), len(pw_jobs(node)))

    behind = tmp_path / "behind"
    behind.mkdir()
    code = hidden_code(wrapper(tmp_path, real=wrapper(behind)))
    assert [new_jobs()[1] for _ in range(2)] == [(1, 2), (0, 0)]
    wrapper(tmp_path, before="# built again", real=behind / "pw.x")
    node, counts = new_jobs()
    assert (node.exit_status, counts) == (0, (1, 2))

    # No checksum shows a change behind a script. The first job that has to run does.
    wrapper(behind, version="7.5")
    node = run_in_foreground(builder_for("ground_state", code, {"reuse": False}))
    assert "is now version 7.5" in node.exit_message
    node = run_in_foreground(builder_for("ground_state", code, {"pw": {"parameters": {"SYSTEM": {"spline_ps": True}}}}))
    assert (node.exit_status, pw_jobs(node)) == (410, [])
    assert "pw.x 7.5 has no keyword SYSTEM.spline_ps" in node.exit_message


@pytest.mark.parametrize(
    ("builds", "overrides", "cause"),
    [
        ({"ph": NEW}, {}, "pw.x is 6.7MaX and ph.x is 7.2"),
        ({"matdyn": Build()}, {}, "matdyn.x does not start"),
        ({"ph": Build(version="6.7", mpi=False)}, {}, "both or neither have MPI"),
        (dict.fromkeys(PROGRAMS, Build(version="6.5")), {}, "gives no matrix elements"),
        ({}, {"dfpt": {"parameters": {"nmix_ph": 8}}}, "no nmix_ph above 5"),
        ({}, {"pw": {"parameters": {"ELECTRONS": {"diago_rmm_ndim": 4}}}}, "has no keyword ELECTRONS.diago_rmm_ndim"),
    ],
)
def test_what_version_6_or_a_mixture_cannot_do_is_refused_and_version_7_can(profile, builds, overrides, cause):
    inputs = builder_for("main", None, merge({"dfpt": {"qpoints": [2, 2, 2]}}, overrides))._inputs(prune=True)
    check_builds(dict.fromkeys(PROGRAMS, NEW), inputs)
    with pytest.raises(InputError, match=cause):
        check_builds(dict.fromkeys(PROGRAMS, OLD) | builds, inputs)


@pytest.mark.parametrize(
    ("given", "shares"), [({"Al": 1}, {"Al": 0.999}), ({"Al": -0.4}, {"Al": -0.4}), ({"Al": 1.5}, {"Al": 0.5})]
)
def test_starting_moments_stay_below_one_so_that_every_version_reads_them_as_shares(profile, given, shares):
    overrides = {"pw": {"parameters": {"SYSTEM": {"nspin": 2, "starting_magnetization": given}}}}
    assert builder_for("ground_state", None, overrides).pw.parameters["SYSTEM"]["starting_magnetization"] == shares
