"""Finding a program's own reason for stopping."""

import re

PAST_WALL_TIME = "The job ran past its wall time"

_MOST_CHARACTERS = 300
_REFUSAL = re.compile(
    r"^\s*(?:Error in routine|from) +(\S.*?)\s*(?:\(\s*-?\d+\)|: error #\s*-?\d+):?\s*\n((?:.*\n?){1,6})", re.M
)
_NO_CONVERGENCE = r"convergence NOT achieved.*|No convergence has been achieved"
# From the most telling to the least. A shell and an MPI launcher say these when the program never started.
_CRASHES = (
    f"{PAST_WALL_TIME}.*",
    r"Fortran runtime error.*|forrtl: .*",
    r".*(?:command not found|: not found|No such file or directory|Permission denied|error while loading shared).*",
    r".*(?:[Oo]ut [Oo]f [Mm]emory|oom[-_]kill|Cannot allocate memory|No space left|quota exceeded).*",
    r".*(?:Program received signal|Segmentation fault|Illegal instruction|not enough slots|\bKilled\b).*",
    r".*\b(?:error|ERROR|Error)\b.*",
)


# What gfortran and Open MPI add to a program's own words.
_NOISE = re.compile(r"floating-point exceptions|MPI_ABORT|^\s*STOP\b")
_FRAME = re.compile(r"^\s*[-=]{20,}\s*$", re.MULTILINE)
_SOLVER_FAILED = re.compile(
    r"Error in routine +(?:[cr]diaghg|p[cr]diaghg|[cr]egterg|p[cr]egterg|c_bands)|eigenvectors failed to converge"
    r"|more bands than PWs"  # it counts the vectors of Davidson's subspace
)
_UNREADABLE = re.compile(
    r"Error in routine +read_(?:rhog|wfc|scf|collected|conf|file|xml)"
    r"|Error in routine +(?:davcio|diropn|openfilq|qexsd_|pw_read|readpp)"
    r"|starting and expected charges differ"
    r"|Fortran runtime error: (?:End of file|I/O past end|Unformatted file|Cannot open file)"
    r"|forrtl: severe \((?:24|29|39|67)\)"
)


def went_on_without_density(output: str) -> bool:
    """Tell whether a run for bands says that it lacked the density."""
    return "superposition of free atoms" in output


def solver_failed(output: str) -> bool:
    """Tell whether a program stopped in its eigensolver, so that another one may succeed."""
    return bool(_SOLVER_FAILED.search(output))


def could_not_read(output: str) -> bool:
    """Tell whether a program stopped at a file that an earlier one had written."""
    return bool(_UNREADABLE.search(output)) and "while writing" not in output


def _framed(text: str) -> list[str]:
    """Return the messages that a launcher has put between two lines of dashes."""
    return [block for block in _FRAME.split(text)[1::2] if block.strip() and not _NOISE.search(block)]


def _last_message(text: str) -> str:
    """Return the first framed message, or else the last lines."""
    framed = _framed(text)
    if framed:
        return framed[0]
    unframed = "\n".join(_FRAME.split(text)[::2])
    lines = [line for line in unframed.splitlines() if line.strip() and not _NOISE.search(line)]
    return " ".join(lines[-3:])


def _refusal(text: str) -> str | None:
    """Return the reason that Quantum ESPRESSO has put between lines of per cent signs, with its routine."""
    frames = re.split(r"^\s*%{20,}\s*$", text, flags=re.MULTILINE)[1::2]
    for frame in frames or [text]:
        found = _REFUSAL.search(frame)
        if found:
            return f"{found[2]} (in {found[1]})"
    return None


def _known_failure(output: str, stderr: str) -> str | None:
    """Return the most telling line that names a failure, or the whole message of a launcher that holds this line."""
    searches = [(_NO_CONVERGENCE, output)]
    searches += [(pattern, stderr) for pattern in _CRASHES]
    for pattern, text in searches:
        found = re.search(pattern, text)
        if found:
            line = found[0]
            return next((message for message in _framed(stderr) if line in message), line)
    return None


def own_reason(output: str, stderr: str = "") -> str | None:
    """Return one line from a program's output, with its CRASH file, or else from its standard error."""
    reason = _refusal(output) or _known_failure(output, stderr) or _last_message(stderr)
    has_started = "Program " in output
    if not reason and not has_started:
        reason = _last_message(output)
    if not reason:
        return None
    return " ".join(reason.split())[:_MOST_CHARACTERS]
