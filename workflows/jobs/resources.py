"""What a job asks of its scheduler. The scheduler's plugin judges every request, and counts its processes."""

from collections.abc import Iterator, Mapping
from typing import Any

from aiida import orm
from aiida.common import AiidaException
from aiida.engine import CalcJob

from ...errors import InputError
from ..localhost import is_local, local_cores

# Centres often refuse a user more than 50 or 100 submitted jobs, and AiiDA then pauses each further one.
MOST_SUBMITTED_JOBS = 40
_REMOTE_JOBS = 10
_WALL_SECONDS = 12 * 3600
# The resources that multiply the processes, in the plugins for Slurm, PBS, LSF, SGE and HyperQueue.
_COUNTS = ("num_machines", "num_mpiprocs_per_machine", "tot_num_mpiprocs", "num_cpus")
_OF_ONE_PROGRAM = ("parser_name", "input_filename", "output_filename", "additional_retrieve_list")
# The plugins differ in what they raise.
_REFUSALS = (AiidaException, KeyError, TypeError, ValueError)


def _computer_of(code: orm.AbstractCode) -> orm.Computer:
    if code.computer is None:
        raise InputError(f"the code {code.label} is on no computer")
    return code.computer


def _processes(computer: orm.Computer, resources: Mapping[str, Any]) -> int:
    scheduler = computer.get_scheduler()
    request = dict(resources)
    try:
        scheduler.preprocess_resources(request, computer.get_default_mpiprocs_per_machine())
        return int(scheduler.create_job_resource(**request).get_tot_num_mpiprocs())
    except _REFUSALS as error:
        raise InputError(f"options.resources: {' '.join(map(str, error.args))}") from None


def _names_known_to(computer: orm.Computer) -> list[str]:
    return computer.get_scheduler().job_resource_class.get_valid_keys()


def process_count(code: orm.AbstractCode, options: Mapping[str, Any]) -> int:
    """Return how many processes of a program a job with these options starts."""
    if not options.get("withmpi", True):
        return 1
    return _processes(_computer_of(code), options["resources"])


def _completions(computer: orm.Computer, given: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the request as it is, and then with more and more of what a user may leave out."""
    names = _names_known_to(computer)
    per_machine = computer.get_default_mpiprocs_per_machine()
    yield dict(given)
    if "num_mpiprocs_per_machine" in names:
        on_a_machine = given.get("num_mpiprocs_per_machine") or per_machine
        total = given.get("tot_num_mpiprocs")
        needs_several_machines = on_a_machine and isinstance(total, int) and total > on_a_machine
        if not needs_several_machines:
            yield {"num_machines": 1, **given}
            yield {"num_machines": 1, "num_mpiprocs_per_machine": 1, **given}
    elif "num_cpus" in names:
        yield {"num_cpus": per_machine or 1, **given}
    else:
        yield {"tot_num_mpiprocs": 1, **given}
        yield {"tot_num_mpiprocs": 1, "parallel_env": "mpi", **given}


def _completed(computer: orm.Computer, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the first completion that the scheduler accepts, or raise its last refusal."""
    refusals = []
    for resources in _completions(computer, given):
        try:
            _processes(computer, resources)
        except InputError as refusal:
            refusals.append(refusal)
        else:
            return resources
    raise refusals[-1]


def _for_one_process(computer: orm.Computer, resources: Mapping[str, Any]) -> dict[str, Any]:
    """Return the same request with every count at 1. A parallel environment, threads and memory stay."""
    serial = {name: 1 if name in _COUNTS else value for name, value in resources.items()}
    serial.pop("num_cores_per_machine", None)
    if "num_machines" in serial or "num_mpiprocs_per_machine" in _names_known_to(computer):
        serial["num_mpiprocs_per_machine"] = 1  # or the computer's default would count
    if _processes(computer, serial) != 1:
        raise InputError(f"options.resources: no request for one process follows from {dict(resources)}")
    return serial


def job_options(code: orm.AbstractCode, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the user's options, completed for the code's computer, or raise `InputError`."""
    computer = _computer_of(code)
    given = options.get("resources", {})
    if not isinstance(given, Mapping):
        raise InputError(f"options.resources: {given!r} is no table of names and values")
    resources = _completed(computer, given)
    is_parallel = _processes(computer, resources) > 1 or not is_local(computer)
    defaults = {
        "max_wallclock_seconds": _WALL_SECONDS,
        "withmpi": is_parallel if code.with_mpi is None else code.with_mpi,
    }
    return defaults | dict(options) | {"resources": resources}


def parallel_options(code: orm.AbstractCode, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options of another program on the processes of pw.x. A code that knows about its MPI decides that."""
    shared = set(CalcJob.spec_options) - set(_OF_ONE_PROGRAM)
    inherited = {name: value for name, value in options.items() if name in shared}
    if code.with_mpi is not None:
        inherited["withmpi"] = code.with_mpi
    return inherited


def serial_options(code: orm.AbstractCode, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options of one process of a helper program, in the queue of pw.x and under its launcher.

    Some builds of MPI abort without their launcher.
    """
    completed = job_options(code, parallel_options(code, options))
    return completed | {"resources": _for_one_process(_computer_of(code), completed["resources"])}


def executable_options(code: orm.AbstractCode, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options of one process of this package's executable, which has no MPI."""
    return serial_options(code, options) | {"withmpi": bool(code.with_mpi)}


def default_max_jobs(code: orm.AbstractCode, options: Mapping[str, Any]) -> int:
    """Return how many jobs of one run may be in flight, unless the user says so."""
    if not is_local(code.computer):
        return _REMOTE_JOBS
    return max(1, local_cores() // process_count(code, options))
