"""The commands of the tutorial, word for word in one shell."""

import os
import re
import subprocess

import pytest

from tests.helpers import BIN, EXAMPLES, ROOT, wait_for

BLOCKS = re.findall(
    r"^```(sh|text)\n(.*?)^```", (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"), re.M | re.S
)
NUMBER = r"-?\d+(?:\.\d+)?"
END = "end of the command, with the status"


class Shell:
    def __init__(self, folder, path):
        variables = {name: value for name, value in os.environ.items() if name != "AIIDA_PATH"}
        variables |= {"PATH": path, "HOME": str(folder), "COLUMNS": "80"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self.process = subprocess.Popen(["bash"], cwd=folder, env=variables, encoding="utf-8", **pipes)

    def __call__(self, line):
        print(f'{{ {line}; }} </dev/null; echo "{END} $?"', file=self.process.stdin, flush=True)
        output = ""
        while END not in (read := self.process.stdout.readline()):
            assert read, f"the shell has ended: {output}"
            output += read
        assert read.split()[-1] == "0", f"{line}: {output}"
        return output


@pytest.fixture
def shell(private_network, tmp_path):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    shell = Shell(tmp_path, f"{BIN}:/usr/bin:/bin")
    yield shell
    shell.process.communicate("verdi daemon stop\n", timeout=120)


def check_shown(shown, output):
    """`…` stands for what is left out. A number may differ in its last digit, and a pk altogether."""
    words = " ".join(output.split())
    has_pks = re.search(r"\bpk\b", shown.partition("\n")[0])
    for piece in filter(str.strip, shown.split("…")):
        piece = " ".join(piece.split())
        found = re.search(f"({NUMBER})".join(map(re.escape, re.split(NUMBER, piece))), words)
        assert found, f"the tutorial shows\n{shown}\nbut the command prints\n{output}"
        for wanted, printed in zip(re.findall(NUMBER, piece), found.groups(), strict=True):
            if "." in wanted:
                assert float(printed) == pytest.approx(float(wanted), abs=1.01 * 10 ** -len(wanted.split(".")[1])), (
                    piece
                )
            elif "pk" not in piece and not has_pks:
                assert printed == wanted, piece


def test_a_changed_number_or_word_is_noticed():
    check_shown("E2g 0.51 … pk 7", "E2g   0.52 crosses, pk 9")
    for shown in ("E2g 0.55", "E1g 0.52", "E2g 0.52 adiabatic"):
        with pytest.raises(AssertionError):
            check_shown(shown, "E2g 0.52 crosses")


def test_the_tutorial_runs_and_prints_what_it_shows(shell, tmp_path):
    pk = "PK"
    output = ""
    for kind, block in BLOCKS:
        if kind == "text":
            check_shown(block, output)
            continue
        output = "".join(shell(line.replace("PK", pk)) for line in block.splitlines())
        if " run " in block:
            pk = re.search(r"Stored as pk (\d+)", output)[1]
        if " status" in block:
            wait_for(
                lambda: not re.search(r" (queued|running) +\w", shell("aiida-nonadiabatic status")), 600, "the run", 10
            )
    assert sum(kind == "text" for kind, _ in BLOCKS) == 4
    assert (tmp_path / "out" / "tutorial" / "report.html").is_file()
