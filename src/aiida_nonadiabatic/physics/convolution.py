"""Convolution by FFT. scipy.signal has one, but importing it would double the start-up of every command and job."""

from scipy import fft

from .constants import Floats


def convolve(first: Floats, second: Floats) -> Floats:
    size = len(first) + len(second) - 1
    padded = fft.next_fast_len(size, real=True)
    full: Floats = fft.irfft(fft.rfft(first, padded) * fft.rfft(second, padded), padded)
    return full[:size]


def convolve_inside(longer: Floats, shorter: Floats) -> Floats:
    """Keep the shifts at which the shorter array lies wholly within the longer one."""
    return convolve(longer, shorter)[len(shorter) - 1 : len(longer)]
