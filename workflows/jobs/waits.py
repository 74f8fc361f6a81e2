"""Two waits that a step of a work chain must not do itself, as it would hold up every other process.

A step that opened a connection would also ignore the computer's `safe_interval`. An `Inquiry` takes its turn in AiiDA's
queue of connections. And a work chain can wait only for all of its children, so it waits for `FirstToEnd`.
"""

import asyncio
import contextlib
import math
import time
from collections.abc import Iterable, Mapping
from typing import Any

from aiida import orm
from aiida.engine import Process, WorkChain

_ANSWERS = "nonadiabatic_answers"


class _Wait(Process):
    @classmethod
    def get_or_create_db_record(cls) -> orm.ProcessNode:
        return orm.WorkflowNode()


class FirstToEnd(_Wait):
    """End as soon as one of several processes has. A work chain itself can only wait for all of them."""

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the processes to wait for, and the times."""
        super().define(spec)
        spec.input("pks", valid_type=list, is_metadata=True)
        spec.input("look_seconds", valid_type=float, is_metadata=True, help="The pause between two looks.")
        spec.input("most_seconds", valid_type=float, is_metadata=True, required=False)

    async def run(self) -> None:
        """Sleep until one of the processes has ended, the time is up, or this one is killed."""
        deadline = time.monotonic() + self.inputs.get("most_seconds", math.inf)
        # A process that was deleted has ended too.
        filters = {"id": {"in": [0, *self.inputs.pks]}, "attributes": {"!has_key": "sealed"}}
        unfinished = orm.QueryBuilder().append(orm.ProcessNode, filters=filters)
        while unfinished.count() == len(self.inputs.pks) and time.monotonic() < deadline and not self.is_killing:
            await asyncio.sleep(self.inputs.look_seconds)


class Inquiry(_Wait):
    """Run shell commands on a computer, over the connection that its jobs share and at their pace."""

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the computer and the commands."""
        super().define(spec)
        spec.input("computer", valid_type=str, is_metadata=True, help="Its UUID.")
        spec.input("commands", valid_type=dict, is_metadata=True, help="The commands, by any names.")

    async def run(self) -> None:
        """Store the output of each command in an extra, as far as the computer can be reached."""
        answers = {}
        # Each transport has its own errors for a computer that is out of reach.
        with contextlib.suppress(Exception):
            authinfo = orm.load_computer(uuid=self.inputs.computer).get_authinfo(self.node.user)
            async with self.runner.transport.request_transport(authinfo) as request:
                transport = await request
                for name, command in self.inputs.commands.items():
                    _, output, _ = await transport.exec_command_wait_async(f"{command}; echo; echo end")
                    answers[name] = output
        self.node.base.extras.set(_ANSWERS, answers)


def wait_for_the_first(chain: WorkChain, pks: Iterable[Any], look_seconds: float, **limit: float) -> None:
    """Let the next step of a work chain come when one of these processes has ended, or after `most_seconds`."""
    inputs: dict[str, Any] = {"pks": list(pks), "look_seconds": look_seconds, **limit}
    chain.to_context(wait=chain.submit(FirstToEnd, **inputs, metadata={"call_link_label": "wait"}))


def inquire(chain: WorkChain, label: str, computer: Any, commands: Mapping[str, str]) -> orm.ProcessNode:
    """Return a new `Inquiry`, for the work chain to wait for."""
    # A login shell may greet first, and a connection may break off.
    framed = {name: f"echo begin; ({command}) 2> /dev/null" for name, command in commands.items()}
    return chain.submit(Inquiry, computer=computer.uuid, commands=framed, metadata={"call_link_label": label})


def answers_of(inquiry: orm.ProcessNode) -> dict[str, str]:
    """Return what each command printed, by its name. One that did not reach the computer is left out."""
    answers = {}
    for name, output in inquiry.base.extras.get(_ANSWERS, {}).items():
        if "\nend" in output:
            after_the_greeting = output.rpartition("begin\n")[2]
            answers[name] = after_the_greeting.rpartition("\nend")[0].strip()
    return answers
