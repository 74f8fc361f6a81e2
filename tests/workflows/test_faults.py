"""Faults of single jobs, injected around the real pw.x, and the folders that jobs leave."""

import re
from pathlib import Path

import pytest
from aiida import orm
from aiida.engine import Process, WorkChain
from aiida.manage.caching import enable_caching
from aiida.plugins import WorkflowFactory
from aiida.transports.plugins.local import LocalTransport
from ase.io import read

from aiida_nonadiabatic.cli.foreground import run_in_foreground
from aiida_nonadiabatic.workflows.common import reuse
from aiida_nonadiabatic.workflows.common.cleaning import finish_cleaning, start_cleaning
from aiida_nonadiabatic.workflows.protocols import merge
from tests.helpers import EXAMPLES, pw_jobs

# The mesh is so coarse that the band model needs a bands run for its corners.
SETTINGS = {"pw": {"ecutwfc_ry": 10}, "ground_state": {"kpoints": [3, 3, 3], "dense_kpoints": [8, 8, 8]}, "max_jobs": 1}
XML = "out/aiida.save/data-file-schema.xml"


def ground_state(*changes):
    overrides = SETTINGS
    for each in changes:
        overrides = merge(overrides, each)
    builder = WorkflowFactory("nonadiabatic.ground_state").get_builder_from_protocol(
        None, orm.StructureData(ase=read(EXAMPLES / "Al.POSCAR")), "fast", overrides
    )
    return run_in_foreground(builder)


def faults(folder, when, **commands):
    """Return overrides that run one of the shell commands before or after each job, by the job's number."""
    cases = " ".join(f"{name.removeprefix('job_')}) {command};;" for name, command in commands.items())
    count = f"echo >> {folder}/{when}; case $(wc -l < {folder}/{when}) in {cases} esac"
    text = f"if grep -q CONTROL aiida.in; then {count}; fi"  # the job that asks for the version does not count
    return {"reuse": False, "pw": {"options": {f"{when}_text": text}}}


def statuses(node):
    return [job.exit_status for job in sorted(pw_jobs(node), key=lambda job: job.pk)]


def assert_same_bands(node, other):
    assert node.is_finished_ok
    for name in ("dense_bands", "band_structure"):
        assert node.outputs[name].get_bands()[:, :-1] == pytest.approx(
            other.outputs[name].get_bands()[:, :-1], abs=1e-3
        )


@pytest.fixture(scope="module")
def healthy(profile):
    return ground_state()


def seconds(limit):
    return f"sed -i 's/max_seconds.*/max_seconds={limit}/' aiida.in"


def test_an_scf_that_does_not_converge_and_cut_off_files_cost_one_job_each(healthy, tmp_path):
    few_steps = "sed -i 's/&ELECTRONS/& electron_maxstep=2/' aiida.in"
    before = faults(tmp_path, "prepend", job_1=few_steps, job_5=seconds(0.001))
    after = faults(tmp_path, "append", job_2="truncate -s 2000 aiida.out", job_4=f"truncate -s 9000 {XML}")
    node = ground_state(before, after)
    assert statuses(node) == [410, 312, 0, 321, 400, 0]
    assert_same_bands(node, healthy)


def test_a_refusal_of_pw_x_is_not_repeated(profile, tmp_path):
    node = ground_state(faults(tmp_path, "prepend", job_1="sed -i 's/&SYSTEM/& nonsense=1/' aiida.in"))
    assert len(statuses(node)) == 1
    assert re.search(r'PwCalculation<\d+>: pw.x stopped with "bad line in namelist &system', node.exit_message)


def test_a_cleaned_folder_costs_its_own_job_alone_with_the_cache_on(healthy):
    for job in orm.QueryBuilder().append(orm.CalcJobNode, filters={"id": {">": healthy.pk}}).all(flat=True):
        job.outputs.remote_folder._clean()
    with enable_caching():
        node = ground_state()
    assert_same_bands(node, healthy)
    assert len(pw_jobs(node)) == 1


class Cleaner(WorkChain):
    @classmethod
    def define(cls, spec):
        super().define(spec)
        spec.input("pk", valid_type=int, is_metadata=True)
        spec.outline(cls.start, cls.finish)

    def start(self):
        (removal,) = start_cleaning(self, orm.load_node(self.inputs.pk))
        self.to_context(removal=removal)

    def finish(self):
        finish_cleaning(orm.load_node(self.inputs.pk), [self.ctx.removal])


def clean_folders(node):
    builder = Cleaner.get_builder()
    builder.pk = node.pk
    assert run_in_foreground(builder).is_finished_ok


def test_cleaning_spares_a_folder_that_an_active_run_has_taken(profile):
    node = ground_state({"pw": {"degauss_ry": 0.04}})
    active = orm.WorkChainNode()
    active.set_process_state("waiting")
    reuse.mark_in_use(node.outputs.remote_folder.creator.caller, active.store())

    def left():
        return [job.pk for job in pw_jobs(node) if Path(job.get_remote_workdir()).exists()]

    assert len(left()) == 2
    clean_folders(node)
    assert left() == [node.outputs.remote_folder.creator.pk]
    active.set_process_state("finished")
    clean_folders(node)
    assert (left(), node.outputs.remote_folder.is_cleaned) == ([], True)


def test_no_step_opens_a_connection_to_reuse_a_job_or_to_judge_a_fault(healthy, tmp_path, monkeypatch):
    stock_open = LocalTransport.open
    openers = []

    def recording_open(transport):
        openers.append(Process.current())
        return stock_open(transport)

    monkeypatch.setattr(LocalTransport, "open", recording_open)
    node = ground_state(faults(tmp_path, "prepend", job_1="exit 1"), {"reuse": True, "pw": {"degauss_ry": 0.033}})
    again = ground_state({"pw": {"degauss_ry": 0.033}, "ground_state": {"dense_kpoints": [5, 5, 5]}})
    assert (len(pw_jobs(node)), pw_jobs(again), again.is_finished_ok) == (3, [], True)
    # AiiDA's queue of connections opens them outside any process.
    assert set(openers) == {None}
