"""Going on after the daemon has stopped in the middle of a step.

AiiDA repeats that step, and so would submit its children twice. And `verdi daemon restart` stops ZeroMQ before the
workers: a child that is submitted in between is stored, but never started.
"""

from typing import Any

from aiida import orm
from aiida.common import LinkType
from aiida.engine import ProcessState, WorkChain
from aiida.manage import get_config_option

from ...errors import InputError
from ...version import __version__
from .. import daemon
from .closing import mark_as_killed

# How long a worker with a free slot is given to take up a child.
PATIENCE_SECONDS = 60
_VERSION = "nonadiabatic_version"


def _a_slot_is_free() -> bool:
    held = {"attributes.process_state": {"in": ["running", "waiting"]}}
    count = orm.QueryBuilder().append(orm.ProcessNode, filters=held).count()
    return bool(count < get_config_option("daemon.worker_process_slots"))


class ResumingWorkChain(WorkChain):
    """Takes over the children of an interrupted step, and starts those whose start was lost."""

    # By process type and link label. They are for the repeated step alone: a later one may use the label again.
    _unclaimed: dict[tuple[str | None, str], orm.ProcessNode] | None = None

    def save_instance_state(self, out_state: Any, save_context: Any) -> None:
        """Write the checkpoint, with the version of this package."""
        super().save_instance_state(out_state, save_context)
        out_state[_VERSION] = __version__

    def load_instance_state(self, saved_state: Any, load_context: Any) -> None:
        """Go on from a checkpoint, or raise `InputError` if another version wrote it."""
        # A checkpoint holds a place in an outline, which in another version may be another step.
        if saved_state.get(_VERSION) != __version__:
            raise InputError(
                f"another version of the plugin started this run, and {__version__} cannot continue it: "
                "submit it again, which reuses its finished jobs"
            )
        super().load_instance_state(saved_state, load_context)
        if self.runner.is_daemon_runner and self.node.caller is None:
            self.node.base.extras.set(daemon.IN_DAEMON, True)
        self._take_over_children()

    def _take_over_children(self) -> None:
        """Close the children that cannot go on, and note those that the checkpoint does not know of."""
        self._unclaimed = {}
        unstarted = []
        known = self.ctx.setdefault("submitted", [])
        for link in self.node.base.links.get_outgoing(link_type=(LinkType.CALL_CALC, LinkType.CALL_WORK)).all():
            child: Any = link.node
            is_new = child.process_state in (None, ProcessState.CREATED)
            is_calcfunction = isinstance(child, orm.CalcFunctionNode)
            cannot_start = is_new and child.checkpoint is None
            if child.is_terminated or is_calcfunction or cannot_start:
                mark_as_killed(child)
            elif is_new:
                unstarted.append(child.pk)
            if child.is_killed or is_calcfunction:
                continue
            if child.pk not in known:
                self._unclaimed[child.process_type, link.link_label] = child
                known.append(child.pk)
        if unstarted:
            self.loop.call_later(PATIENCE_SECONDS, self._start_lost, unstarted)

    def on_exit_running(self) -> None:
        """Forget the children of the interrupted step, which has now been repeated."""
        super().on_exit_running()
        self._unclaimed = None

    def _start_lost(self, pks: list[int]) -> None:
        lost = [pk for pk in pks if orm.load_node(pk).process_state == ProcessState.CREATED]
        if lost and not _a_slot_is_free():  # they may only be queued, and two workers must not get one process
            self.loop.call_later(PATIENCE_SECONDS, self._start_lost, lost)
            return
        for pk in lost:
            daemon.start(self, orm.load_node(pk))  # type: ignore[arg-type]

    def submit(self, process: Any, inputs: dict[str, Any] | None = None, **keywords: Any) -> orm.ProcessNode:
        """Return the child that the interrupted step had submitted under this label, or else a new one."""
        inputs = (inputs or {}) | keywords
        label = inputs.get("metadata", {}).get("call_link_label", "CALL")
        name = (process.build_process_type(), label)
        if self._unclaimed and name in self._unclaimed:
            return self._unclaimed.pop(name)
        child = super().submit(process, **inputs)
        self.ctx.setdefault("submitted", []).append(child.pk)
        return child
