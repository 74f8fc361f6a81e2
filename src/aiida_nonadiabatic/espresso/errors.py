"""Finding a program's own reason for stopping."""

import re

PAST_WALL_TIME = "The job ran past its wall time"

_LONGEST = 300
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


def _last_words(text: str) -> str:
    """Return the first framed message, or else the last lines."""
    unframed = "\n".join(_FRAME.split(text)[::2])
    lines = [line for line in unframed.splitlines() if line.strip() and not _NOISE.search(line)]
    return next(iter(_framed(text)), " ".join(lines[-3:]))


def _refusal(text: str) -> str | None:
    """Quantum ESPRESSO frames its reason in lines of per cent signs."""
    for frame in re.split(r"^\s*%{20,}\s*$", text, flags=re.MULTILINE)[1::2] or [text]:
        found = _REFUSAL.search(frame)
        if found:
            return f"{found[2]} (in {found[1]})"
    return None


def own_reason(output: str, stderr: str = "") -> str | None:
    """Return one line from a program's output, with its CRASH file, or else from its standard error."""
    reason = _refusal(output)
    for pattern, text in ((_NO_CONVERGENCE, output), *((each, stderr) for each in _CRASHES)):
        if not reason and (found := re.search(pattern, text)):
            reason = next((message for message in _framed(stderr) if found[0] in message), found[0])
    has_started = "Program " in output
    reason = reason or _last_words(stderr) or (None if has_started else _last_words(output))
    return " ".join(reason.split())[:_LONGEST] if reason else None
