"""For each process label on standard input, print those processes as one line of JSON. `*` gives them all."""

import json
import re
import sys

from aiida import load_profile, orm

load_profile()
for label in sys.stdin:
    filters = {} if label.strip() == "*" else {"attributes.process_label": label.strip()}
    query = orm.QueryBuilder().append(orm.ProcessNode, filters=filters)
    rows = [
        {
            "pk": node.pk,
            "ended": node.is_terminated,
            "exit_status": node.exit_status,
            "has_folder": "remote_folder" in node.outputs,
            "job_id": node.base.attributes.get("job_id", None),
            "folder": node.base.attributes.get("remote_workdir", None),
            "key": node.caller and node.caller.base.extras.get("nonadiabatic_input_key", None),
            "label": node.process_label,
            "children": sorted(child.pk for child in node.called),
            "awaits": [int(pk) for pk in re.findall(r"\d+", (node.process_status or "").partition("processes:")[2])],
        }
        for node in sorted(query.all(flat=True), key=lambda node: node.pk)
    ]
    print(json.dumps(rows), flush=True)
