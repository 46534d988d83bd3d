"""outside.py AIR.sigmf-meta CARRIER_HZ OUT.cf32 [SENT.bursts]

Writes the carrier at four samples a symbol for gr-gsm. Given the bursts, it measures the recording with
SciPy, against the reference modulator's waveform for them.
"""

import json
import sys
from fractions import Fraction
from pathlib import Path

import gmsk
import numpy as np
from scipy import fft, signal


def mask(samples, rate):
    """The higher side at each offset, in 30 kHz, against 30 kHz on the carrier."""
    hz, power = signal.welch(
        samples, rate, "blackmanharris", 1 << 13, detrend=False, return_onesided=False
    )

    def level(at):
        return power[abs(hz - at) <= 15e3].sum()

    offsets = [
        khz
        for khz in (100, 200, 250, 400, *range(600, 1800, 200))
        if khz * 1e3 < 0.45 * rate - 300e3
    ]
    return {
        khz: 10 * np.log10(max(level(khz * 1e3), level(-khz * 1e3)) / level(0)) for khz in offsets
    }


def phase_error(samples, bursts):
    """The worst burst's rms and peak in degrees, in frames 20 to 120."""
    ideal = gmsk.modulate(bursts[:140])
    first, length = 20 * gmsk.FRAME_SAMPLES, 100 * gmsk.FRAME_SAMPLES
    ideal = ideal[first : first + length]
    lag = np.argmax(abs(signal.correlate(samples[: 3 * length], ideal, "valid")))
    spectrum = fft.fft(samples[lag - 500 : lag + length + 500])
    turns = 2j * np.pi * fft.fftfreq(len(spectrum))

    def error(delay):
        return fft.ifft(spectrum * np.exp(turns * delay))[500:-500] * ideal.conj()

    # The match is a parabola near its top.
    delay = 0
    for step in (0.5, 0.05):
        a, b, c = (abs(error(delay + side).sum()) for side in (-step, 0, step))
        delay += step * (a - c) / (2 * (a - 2 * b + c))
    slots = error(delay).reshape(-1, 625)[:, 8:592]
    degrees = np.degrees(signal.detrend(np.unwrap(np.angle(slots))))
    return np.sqrt((degrees**2).mean(axis=1)).max(), abs(degrees).max()


def main(meta_path, carrier_hz, out, bursts_path=None):
    meta = json.loads(Path(meta_path).read_text())
    rate, centre = meta["global"]["core:sample_rate"], meta["captures"][0]["core:frequency"]
    samples = (
        np.fromfile(Path(meta_path).with_suffix(".sigmf-data"), np.int16)
        .astype(np.float32)
        .view(np.complex64)
    )
    period = Fraction((float(carrier_hz) - centre) / rate).limit_denominator(100_000)
    tone = np.exp(-2j * np.pi * float(period) * np.arange(period.denominator)).astype(np.complex64)
    samples *= np.resize(tone, len(samples))
    ratio = Fraction(gmsk.SAMPLE_RATE / rate).limit_denominator(1000)
    narrow = signal.resample_poly(samples, ratio.numerator, ratio.denominator, window=("kaiser", 8))
    (narrow / 32768).astype(np.complex64).tofile(out)
    if not bursts_path:
        return print("{}")
    bursts = np.fromfile(bursts_path, np.uint8).reshape(-1, 8, 174)[:, :, -148:]
    rms, peak = phase_error(narrow.astype(complex), bursts)
    levels = mask(samples[int(0.2 * rate) : int(0.6 * rate)], rate)
    print(json.dumps({"rms": rms, "peak": peak, "mask": {k: float(v) for k, v in levels.items()}}))


main(*sys.argv[1:])
