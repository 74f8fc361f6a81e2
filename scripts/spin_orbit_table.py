"""Print the rows of `crystal/spin_orbit.yaml`, from Dirac's equation for each free atom. This needs ld1.x."""

import re
import subprocess
import tempfile

from ase.data import chemical_symbols

SHELLS = "1s 2s 2p 3s 3p 4s 3d 4p 5s 4d 5p 6s 4f 5d 6p 7s 5f 6d 7p".split()  # noqa: SIM905
HEAVIEST = 98


def configuration(number):
    """Return the electrons of each shell by Madelung's rule, up to the p shell that ends the element's period."""
    electrons = {}
    for shell in SHELLS:
        electrons[shell] = min(number - sum(electrons.values()), 4 * "spdf".index(shell[1]) + 2)
        if shell[1] == "p" and sum(electrons.values()) == number:
            break
    return electrons


def valence_shells(electrons):
    """Return the shells with l > 0 that can lie near E_F: those of the last period that no later one has buried."""
    shells = list(electrons)
    period = shells[max(index for index, shell in enumerate(shells) if shell[1] == "s") + 1 :]
    last_filled = max((index for index, shell in enumerate(period) if electrons[shell]), default=0)
    return period[last_filled:]


def splitting_ev(number):
    electrons = configuration(number)
    config = " ".join(f"{shell}{count}" for shell, count in electrons.items())
    text = f"&input zed={number}, rel=2, config='{config}', iswitch=1, dft='PZ' /\n"
    with tempfile.TemporaryDirectory() as folder:
        output = subprocess.run(["ld1.x"], input=text, cwd=folder, capture_output=True, text=True, check=True).stdout
    splittings_ev = []
    for shell in valence_shells(electrons):
        lower_ev, upper_ev = map(float, re.findall(rf"\.5 {shell.upper()} .* (\S+)\n", output))
        splittings_ev.append(upper_ev - lower_ev)
    return max(splittings_ev)


if __name__ == "__main__":
    for number in range(1, HEAVIEST + 1):
        print(f"{chemical_symbols[number]}: {splitting_ev(number):.3f}")
