import pytest

from aiida_nonadiabatic.post.dressing import _verdict_within_errors


@pytest.mark.parametrize(
    ("level_ev", "error_ev", "far_weight", "verdict"),
    [
        (0.05, 0.01, 0.01, "adiabatic"),
        (0.05, 0.03, 0.01, "undecided"),
        # The error reaches past the window on the other side of E_F.
        (0.05, 0.11, 0.01, "undecided"),
        (-0.05, 0.11, 0.01, "undecided"),
        (0.01, 0.015, 0.01, "antiadiabatic"),
        (0.01, 0.015, 0.3, "crosses"),
    ],
)
def test_a_level_is_adiabatic_only_if_the_error_of_e_f_cannot_bring_it_within_the_window(
    level_ev, error_ev, far_weight, verdict
):
    energies_ev = [level_ev, level_ev - error_ev, level_ev + error_ev]
    assert _verdict_within_errors(3 * [far_weight], energies_ev, phonon_ev=0.03) == verdict
