"""The speed-ups of `run`, and AiiDA's stock behaviour in their absence."""

import asyncio
import functools
import os
import subprocess

import pytest
from aiida import orm
from aiida.common import LinkType
from aiida.engine import AiiDAPersister, JobManager, Runner, calcfunction
from aiida.engine.transports import TransportQueue
from aiida.orm.utils import links as checks

from aiida_nonadiabatic.workflows.engine import links, overhead, waiting
from aiida_nonadiabatic.workflows.engine.hooks import MissingHook, overridden
from aiida_nonadiabatic.workflows.engine.localhost import watch
from aiida_nonadiabatic.workflows.engine.runner import SPEED_UPS, run_process
from tests.helpers import COARSE, EXAMPLES, invoke, mode_of, read_results
from tests.workflows.toys import Child, Interrupted, InterruptedInAFunction


def new_runner():
    return Runner(poll_interval=1, persister=AiiDAPersister())


@pytest.mark.parametrize("speed_up", SPEED_UPS, ids=lambda each: each.__name__)
def test_the_tested_aiida_has_the_hook_of_each_speed_up(database, speed_up):
    runner = new_runner()

    def methods():
        owners = (runner, runner.transport, runner.job_manager, runner.persister)
        return [getattr(owner, name) for owner in owners for name in dir(type(owner)) if not name.startswith("_")]

    before = methods()
    with speed_up(runner):
        pass
    assert methods() == before


def test_a_method_that_is_called_in_another_way_is_no_hook():
    class Owner:
        def request(self, job):
            yield job

    def renamed(task):
        yield task

    async def awaited(job):
        yield job

    for name, method in (("request", renamed), ("request", awaited), ("gone", renamed)):
        with pytest.raises(MissingHook, match=name):
            overridden(Owner(), name, method)


@pytest.mark.slow
def test_a_whole_run_gives_the_same_numbers_when_aiida_has_changed_every_hook(
    mgb2, tmp_path, monkeypatch, jobs_in_flight
):
    def with_another_signature(method):
        return functools.partialmethod(lambda self, *arguments, **keywords: method(self, *arguments, **keywords))

    for owner, name in (
        (TransportQueue, "request_transport"),
        (JobManager, "request_job_info_update"),
        (Runner, "call_on_process_finish"),
        (AiiDAPersister, "save_checkpoint"),
    ):
        monkeypatch.setattr(owner, name, with_another_signature(getattr(owner, name)))
    monkeypatch.setattr(overhead, "_XML_PARSER", "aiida_quantumespresso.parse_xml")
    options = ["--no-reuse", "--mode", "B1g", *COARSE]
    result = invoke("run", EXAMPLES / "MgB2.cif", "--out", tmp_path, *options)
    assert result.exit_code == 0, result.output
    (notice,) = (line for line in result.stderr.splitlines() if "the run is slower" in line)
    assert all(name in notice for name in ("request_transport", "job_info", "on_process", "checkpoint", "parse_xml"))
    results = read_results(tmp_path)
    for name in ("frequency_mev", "margin", "verdict"):
        assert mode_of(results, "B1g")[name] == pytest.approx(mode_of(read_results(mgb2.out), "B1g")[name], rel=1e-3)
    assert max(jobs_in_flight) == 2


@pytest.mark.parametrize("any_will_do", [True, False])
def test_a_wait_ends_once_with_the_first_of_several_children(database, caplog, any_will_do):
    runner, woken = new_runner(), []
    with waiting.child_events(runner):
        children = [runner.instantiate_process(Child) for _ in range(3)]
        awaited, *others = children
        if any_will_do:
            waiting.or_any_of(awaited.node, [other.node for other in others])
        runner.call_on_process_finish(awaited.pid, lambda: woken.append([each.node.is_sealed for each in children]))
        for child in (*others, awaited):
            runner.run(child)
            # A wake-up is a chain of a few callbacks, with no timer in it.
            for _ in range(10):
                runner.run_until_complete(asyncio.sleep(0))
    assert woken == [[False, True, False] if any_will_do else [True, True, True]]
    assert [record.message for record in caplog.records if record.name == "asyncio"] == []


def test_a_job_has_ended_before_anything_collects_its_exit_status():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as job:
        is_running = watch(str(job.pid))
        assert is_running()
        job.stdin.close()
        os.waitid(os.P_PID, job.pid, os.WEXITED | os.WNOWAIT)
        assert not is_running()
    assert not is_running()
    assert not watch(job.pid)()


def test_ctrl_c_kills_the_run_but_not_from_inside_the_code_that_it_interrupts(database):
    node = run_process(Interrupted.get_builder(), print)
    assert node.is_killed
    assert node.base.extras.get("killed_within_the_step") is False
    assert all(child.is_terminated for child in node.called)


def test_ctrl_c_within_a_calcfunction_kills_the_run_too(database):
    node = run_process(InterruptedInAFunction.get_builder(), print)
    assert (node.is_killed, node.called[0].is_finished_ok) == (True, True)


def test_links_are_still_checked_without_the_search_for_cycles(database):
    with links.no_cycles_through_new_nodes(new_runner()):
        data, calculation = orm.Int(1).store(), orm.CalculationNode()
        calculation.base.links.add_incoming(data, LinkType.INPUT_CALC, "x")
        with pytest.raises(ValueError, match="already has an incoming"):
            calculation.base.links.add_incoming(orm.Int(2).store(), LinkType.INPUT_CALC, "x")
        with pytest.raises(ValueError, match="cycle"):
            data.base.links.add_incoming(calculation.store(), LinkType.CREATE, "y")


@calcfunction
def total(first, second):
    return first + second


def test_a_process_gets_the_hash_that_aiida_gives_it(database):
    shared = orm.Int(1)
    with overhead.one_hash_for_each_input(new_runner()):
        nodes = [total.run_get_node(shared, orm.Int(each))[1] for each in (2, 3)]
    assert [node.base.caching.get_hash() for node in nodes] == [node.base.caching.compute_hash() for node in nodes]
    assert nodes[0].base.caching.get_hash() != nodes[1].base.caching.get_hash()


@pytest.mark.parametrize("direction", ["incoming", "outgoing"])
@pytest.mark.parametrize(
    "filters",
    [
        {},
        {"only_uuid": True},
        {"link_type": LinkType.CREATE},
        {"link_type": (LinkType.INPUT_CALC, LinkType.RETURN)},
        {"link_label_filter": "%s_"},
        {"link_label_filter": "first"},
        {"node_class": orm.Float},
        {"node_class": orm.FolderData},
    ],
)
def test_the_plain_query_finds_the_links_that_aiida_finds(database, direction, filters):
    result, node = total.run_get_node(orm.Int(1), orm.Float(2))

    def found():
        triples = [each.base.links.get_stored_link_triples(link_direction=direction, **filters) for each in nodes]
        return [sorted(map(repr, each)) for each in triples]

    job, folder = orm.CalculationNode(), orm.FolderData()
    job.base.links.add_incoming(result, LinkType.INPUT_CALC, "number")
    job.base.links.add_incoming(orm.FolderData().store(), LinkType.INPUT_CALC, "folder")
    folder.base.links.add_incoming(job.store(), LinkType.CREATE, "retrieved")
    nodes = node, result, node.inputs.first, orm.Int(3), job, folder.store()
    with links.plain_queries_for_links(new_runner()):
        plain = found()
    assert (plain, any(plain)) == (found(), True)


def test_a_stored_link_cannot_be_added_twice(database):
    workflow, result = orm.WorkflowNode().store(), orm.Int(1).store()
    with links.plain_queries_for_links(new_runner()):
        result.base.links.add_incoming(workflow, LinkType.RETURN, "first")
        found = [checks.link_triple_exists(workflow, result, LinkType.RETURN, label) for label in ("first", "second")]
        assert found == [True, False]
        assert not checks.link_triple_exists(orm.WorkflowNode().store(), result, LinkType.RETURN, "first")


def test_dictionaries_compare_as_in_aiida(database):
    values = [orm.Dict({"a": [1]}), orm.Dict({"a": (1,)}).store(), orm.Dict({"a": 2}), {"a": [1]}, orm.Int(1), None]

    def table():
        return [[first == second for second in values] for first in values]

    with links.no_copies_to_compare(new_runner()):
        quick = table()
    assert quick == table()
    assert quick[0] == [True, True, False, True, False, False]
