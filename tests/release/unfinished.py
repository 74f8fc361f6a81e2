"""Open a stored profile, and print as JSON what is shown of its unfinished runs and which checkpoints load.

It is a program of its own, because a Python process can have one profile only.
"""

import json
import sys

from aiida import load_profile, orm
from aiida.cmdline import format_call_graph
from aiida.engine import AiiDAPersister, Runner
from aiida.manage import Profile
from plumpy.persistence import LoadSaveContext

from tests.helpers import invoke

if __name__ == "__main__":
    storage = {"backend": "core.sqlite_dos", "config": {"filepath": sys.argv[1]}}
    no_broker = {"backend": None, "config": None}
    load_profile(
        Profile("stored", {"storage": storage, "process_control": no_broker, "default_user_email": "aiida@localhost"})
    )
    status = json.loads(invoke("status", "--json").stdout)
    active = orm.load_node(status[-1]["pk"])
    found = {"status": status, "show": invoke("show", active.pk).output, "tree": format_call_graph(active)}
    context = LoadSaveContext(runner=Runner(persister=AiiDAPersister()))
    unfinished = [node for node in orm.QueryBuilder().append(orm.ProcessNode).all(flat=True) if not node.is_terminated]
    loaded = [AiiDAPersister().load_checkpoint(node.pk).unbundle(context) for node in unfinished]
    print(json.dumps(found | {"loaded": [type(process).__name__ for process in loaded]}))
