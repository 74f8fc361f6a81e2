"""The last job of a whole run, which turns the outputs of its stages into the results."""

from typing import Any

from aiida.common import LinkType
from aiida.engine import ExitCode

from ..calculations.nodes import to_dict
from ..calculations.nonadiabatic import NonadiabaticCalculation
from .jobs.failures import cause
from .optional_stages import OptionalStagesWorkChain
from .origin import origin_of
from .restarts.post import PostJobWorkChain

# The inputs of the post-processing that are one output of a stage, each with that stage and output.
_SINGLE_OUTPUTS = {
    "magnetism": ("magnetism", "summary"),
    "dielectric": ("polar", "dielectric"),
    "zone_boundary": ("zone_boundary", "summary"),
    "dfpt": ("dfpt", "summary"),
}


class PostProcessingWorkChain(OptionalStagesWorkChain, PostJobWorkChain):
    """The steps that run a `NonadiabaticCalculation` on whatever the stages have found."""

    def _findings_beside_the_scan(self) -> dict[str, Any]:
        """Return the optional inputs of the post-processing. A stage that failed may have left none."""
        outputs = {
            name: stage.base.links.get_outgoing(link_type=LinkType.RETURN).nested()
            for name, stage in self.started_stages().items()
        }
        findings = {}
        for port, (stage, name) in _SINGLE_OUTPUTS.items():
            if name in outputs.get(stage, {}):
                findings[port] = outputs[stage][name]
        if "matrix_elements" in outputs:
            findings["matrix_elements"] = outputs["matrix_elements"]
        if outputs.get("couplings"):
            findings["couplings"] = {name: outputs["couplings"][name] for name in ("summary", "reduced")}
        if "reduced" in outputs.get("wannier", {}):
            findings["wannier"] = {name: outputs["wannier"][name] for name in ("summary", "reduced")}
        return findings

    def run_post_processing(self) -> None:
        """Start one try of the post-processing."""
        self.report("Post-processing")
        inputs = self.post_inputs(NonadiabaticCalculation)
        inputs.update(self.outputs_of("fluctuation", ("scan", "arrays")))
        inputs.origin = to_dict(origin_of(self))
        inputs.update(self._findings_beside_the_scan())
        self.submit_post(NonadiabaticCalculation, inputs)

    def inspect_post_processing(self) -> ExitCode | None:
        """Output the results. Return an exit code if there are none, or if they lack the part of a failed stage."""
        post = self.last_post()
        if not post.is_finished_ok:
            return self.exit_codes.ERROR_POST_FAILED.format(cause=cause(post))
        self.out_many({"results": post.outputs.results, "index": dict(post.outputs.index)})
        failed = self.failed_stages()
        if failed:
            return self.exit_codes.ERROR_INCOMPLETE.format(cause=cause(failed[0]))
        return None
