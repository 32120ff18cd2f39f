import numpy as np
import pytest
from scipy import signal

from stimsys.acoustics.envelope import cochlear_envelope


@pytest.mark.parametrize("rate", [16_000, 44_100, 48_000])
def test_a_modulation_comes_back_in_shape_and_in_time(rate):
    times = np.arange(3 * rate) / rate
    tone = (1 + 0.8 * np.sin(2 * np.pi * 5 * times)) * np.sin(2 * np.pi * 1000 * times)
    envelope = cochlear_envelope(tone[:, None], rate, 128)
    middle = np.arange(64, 320)
    component = np.sum(envelope[middle] * np.exp(-2j * np.pi * 5 * middle / 128)) / np.sum(envelope[middle])
    assert len(envelope) == 384
    assert 2 * abs(component) == pytest.approx(0.8, abs=0.02)
    assert np.angle(component) == pytest.approx(-np.pi / 2, abs=2 * np.pi * 5 * 0.0005)  # within half a millisecond


def test_it_follows_scipys_gammatone_filters_applied_one_by_one():
    rate, rng = 24_000, np.random.default_rng(0)
    sound = rng.normal(size=2 * rate) * np.repeat(rng.random(10), rate // 5)
    centres = (10 ** (np.linspace(*21.4 * np.log10(1 + 0.00437 * np.array([80, 8000])), 32) / 21.4) - 1) / 0.00437
    total = 0
    for centre in centres:
        taps = signal.gammatone(centre, "fir", numtaps=4096, fs=rate)[0]
        band = np.fft.irfft(np.fft.rfft(sound, 3 * rate) * np.abs(np.fft.rfft(taps, 3 * rate)))
        total += np.abs(signal.hilbert(band))
    expected = signal.resample_poly(total, 128, rate)[:256]
    np.testing.assert_allclose(cochlear_envelope(sound[:, None], rate, 128), expected, atol=0.01 * expected.max())
