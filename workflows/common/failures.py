"""Saying why a process failed."""

from aiida import orm


def cause(node: orm.ProcessNode) -> str:
    """Say why a process failed, from its deepest failed descendant."""
    children = sorted(node.called, key=lambda child: child.ctime)
    # Of a job that was repeated, only the last try counts.
    children = children[-1:] if str(node.process_label).endswith("BaseWorkChain") else children
    if failed := [child for child in children if child.is_terminated and not child.is_finished_ok]:
        return cause(failed[-1])
    why = node.exit_message or (node.exception or "it was killed").strip().split("\n")[-1]
    return f"{node.process_label}<{node.pk}>: {why}"
