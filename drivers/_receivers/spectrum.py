"""A tone, or a band, in complex samples. Frequencies are in cycles a sample."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from testbed.algorithms._types import Complexes, Floats

# Receivers have spurs and 1/f noise this near to zero frequency. With a guard of 0, zero frequency is kept.
DC_GUARD = 0.02


@dataclass(frozen=True)
class Peak:
    frequency: float
    amplitude: float
    snr: float


def amplitude_at(samples: Complexes, frequency: float, dc_guard: float = DC_GUARD) -> float:
    """One complex projection, so that in noise it is Rician, as the likelihood expects."""
    turns = np.exp(-2j * np.pi * frequency * np.arange(len(samples)))
    return float(abs(np.sum(_windowed(samples, dc_guard) * turns)))


def strongest_peak(samples: Complexes, low: float, high: float, dc_guard: float = DC_GUARD) -> Peak:
    """The strongest line between two frequencies, placed between the bins so that none of it is lost."""
    count = len(samples)
    spectrum, frequencies = np.abs(np.fft.fft(_windowed(samples, dc_guard))), np.fft.fftfreq(count)
    allowed = (low <= frequencies) & (frequencies <= high) & (np.abs(frequencies) >= dc_guard)
    top = int(np.argmax(np.where(allowed, spectrum, -1)))
    left, middle, right = spectrum.take([top - 1, top, top + 1], mode="wrap")
    if middle == 0:
        return Peak(float(frequencies[top]), 0.0, 0.0)
    frequency = float(frequencies[top] + 2 * (right - left) / (left + 2 * middle + right) / count)
    # Only the middle half of the band counts, since the filters take the noise out of its edges.
    noise_power = np.median(spectrum[np.abs(frequencies) < 0.25]) ** 2 / np.log(2)
    amplitude = amplitude_at(samples, frequency, dc_guard)
    return Peak(frequency, amplitude, float(amplitude**2 / max(noise_power, 1e-30)))


def band_power(samples: Complexes, low: float, high: float) -> float:
    """The mean power between two frequencies, less the steady offset at zero."""
    frequencies, window = np.fft.fftfreq(len(samples)), _hann(len(samples))
    spectrum = np.fft.fft(_windowed(samples, DC_GUARD))[(low <= frequencies) & (frequencies <= high)]
    return float(np.sum(np.abs(spectrum) ** 2) / (len(samples) * np.sum(window**2)))


def _windowed(samples: Complexes, dc_guard: float) -> Complexes:
    return np.asarray((samples - (samples.mean() if dc_guard else 0)) * _hann(len(samples)))


@lru_cache(maxsize=4)
def _hann(count: int) -> Floats:
    """Scaled so that a tone comes out at its own amplitude."""
    return np.asarray((1 - np.cos(2 * np.pi * np.arange(count) / count)) / count)
