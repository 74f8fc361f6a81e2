"""Open a stored profile with an unfinished run, and print as JSON what can be done with it.

It is a program of its own, because a Python process can have one profile only.
"""

import json
import shutil
import sys
from pathlib import Path

from aiida import load_profile, orm
from aiida.cmdline import format_call_graph
from aiida.engine import AiiDAPersister, Runner
from aiida.manage import Profile
from aiida_pseudo.data.pseudo import UpfData
from plumpy.persistence import LoadSaveContext

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.cli.environment import set_up_post_processing
from aiida_nonadiabatic.cli.foreground import run_in_foreground
from aiida_nonadiabatic.workflows.builds import MAKER, present_checksum
from aiida_nonadiabatic.workflows.inputs.builders import stored_pw_inputs
from tests.helpers import PSEUDOS, invoke, pw_jobs


def show(storage):
    """Return what is shown of the run, and what the daemon would say to it."""
    status = json.loads(invoke("status", "--json").stdout)
    active = orm.load_node(status[-1]["pk"])
    found = {"status": status, "show": invoke("show", active.pk).output, "tree": format_call_graph(active)}
    context = LoadSaveContext(runner=Runner(persister=AiiDAPersister()))
    try:
        AiiDAPersister().load_checkpoint(active.pk).unbundle(context)
    except InputError as error:
        found["daemon"] = str(error)
    return found


def repeat(storage):
    """Run the ground state again on this machine's files, and return the kinds of its new jobs."""
    stages = {"process_type": "aiida.workflows:nonadiabatic.ground_state"}
    stage = orm.QueryBuilder().append(orm.WorkChainNode, filters=stages).one()[0]
    builder = stage.process_class.get_builder()
    settings = stage.inputs.parameters.get_dict()
    del settings["bands_grid_tolerance_ev"]
    given = stage.base.links.get_incoming(orm.Data).nested()
    builder.update(given | {"pw": stored_pw_inputs(stage), "parameters": orm.Dict(settings)})
    builder.pw.pseudos = {kind: UpfData(PSEUDOS / each.filename) for kind, each in builder.pw.pseudos.items()}
    builder.pw.metadata.options.prepend_text = ""
    code = builder.pw.code
    code.computer.set_workdir(str(storage.parent / "scratch"))
    code.backend_entity.set_attribute("filepath_executable", shutil.which("pw.x"))
    list(set_up_post_processing())
    # The stored jobs were made by another machine's copy of pw.x.
    checksum = present_checksum(code)
    for run in orm.QueryBuilder().append(orm.WorkChainNode, filters={"extras": {"has_key": MAKER}}).all(flat=True):
        version = run.base.extras.get(MAKER)["version"]
        run.base.extras.set(MAKER, {"version": version, "tags": [f"{version} {checksum}"]})
    again = run_in_foreground(builder)
    assert again.is_finished_ok
    return [job.inputs.parameters["CONTROL"]["calculation"] for job in sorted(pw_jobs(again), key=lambda job: job.pk)]


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    task = {"show": show, "repeat": repeat}[sys.argv[2]]
    settings = {
        "storage": {"backend": "core.sqlite_dos", "config": {"filepath": str(folder)}},
        "process_control": {"backend": None, "config": None},
        "default_user_email": "aiida@localhost",
    }
    load_profile(Profile("stored", settings))
    print(json.dumps(task(folder)))
