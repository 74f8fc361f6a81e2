"""Repeating the post-processing of a crystal or a molecule.

This job has no base work chain: it reads no remote folder, and stored runs have it as their own child `post`.
"""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.common import AttributeDict
from aiida.engine import CalcJob, append_

from ..jobs.resuming import ResumingWorkChain
from ..jobs.script import guarded
from .interruptions import needs_a_try


class PostJobWorkChain(ResumingWorkChain):
    """A work chain that ends with one job of its own, whose inputs it exposes as `post`."""

    def needs_post_processing(self) -> bool:
        """Tell whether that job has yet to run, or was interrupted and may run again."""
        return needs_a_try(self.ctx.get("posts", []))

    def post_inputs(self, job: type[CalcJob]) -> AttributeDict:
        """Return the inputs of the job that the run was given, with the label of its link."""
        inputs = self.exposed_inputs(job, "post", agglomerate=False)
        inputs.metadata.call_link_label = "post"
        inputs.metadata.options = guarded(inputs.metadata.options, inputs.code)
        return inputs

    def submit_post(self, job: type[CalcJob], inputs: Mapping[str, Any]) -> None:
        """Start one try of the job, and let the next step wait for it."""
        self.to_context(posts=append_(self.submit(job, **inputs)))

    def last_post(self) -> orm.CalcJobNode:
        """Return the last try, which is the one that counts."""
        return self.ctx.posts[-1]
