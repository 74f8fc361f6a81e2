import subprocess
import sys


def test_a_job_of_the_band_model_does_not_wait_for_scipy_signal():
    script = (
        "import sys, aiida_nonadiabatic.post.executable, aiida_nonadiabatic.scan.tasks\n"
        "print('scipy.signal' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout == "False\n"
