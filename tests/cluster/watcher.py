"""For each process label on standard input, print those processes as one line of JSON."""

import json
import sys

from aiida import load_profile, orm

load_profile()
for label in sys.stdin:
    query = orm.QueryBuilder().append(orm.ProcessNode, filters={"attributes.process_label": label.strip()})
    rows = [
        {
            "pk": node.pk,
            "ended": node.is_terminated,
            "exit_status": node.exit_status,
            "has_folder": "remote_folder" in node.outputs,
            "job_id": node.base.attributes.get("job_id", None),
            "folder": node.base.attributes.get("remote_workdir", None),
            "key": node.caller and node.caller.base.extras.get("nonadiabatic_input_key", None),
            "start": min((child.ctime.timestamp() for child in node.called), default=None),
            "end": max((child.mtime.timestamp() for child in node.called), default=None),
        }
        for node in sorted(query.all(flat=True), key=lambda node: node.pk)
    ]
    print(json.dumps(rows), flush=True)
