"""Band power from one second of samples."""

from ulab import numpy as np
from ulab import utils

from . import constants as c


class Periodogram:
    """The buffers of one Hann-windowed FFT, which all channels use in turn."""

    def __init__(self) -> None:
        self._taper = 0.5 - 0.5 * np.cos(np.linspace(0, 2 * np.pi, c.WINDOW, endpoint=False))
        self._padded, self._scratch = np.zeros(c.FFT_SIZE), np.zeros(2 * c.FFT_SIZE)
        self._head = self._padded[: c.WINDOW]

    def bands(self, edges: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
        """What each bin adds to each band (bands, bins), and a view of those bins."""
        width = c.RATE / c.FFT_SIZE
        bins = min(int(edges[-1] / width + 0.5), c.FFT_SIZE // 2) + 1
        shares = np.zeros((len(edges) - 1, bins))
        for band in range(len(edges) - 1):
            low, high = edges[band] / width, edges[band + 1] / width
            for k in range(int(low), min(int(high) + 2, bins)):
                shares[band, k] = max(min(k + 0.5, high) - max(k - 0.5, low), 0)
        shares *= 2 / (c.FFT_SIZE * np.dot(self._taper, self._taper))
        return shares, self._padded[:bins]

    def power(self, window: np.ndarray, bands: tuple[np.ndarray, np.ndarray], level: float = 0) -> np.ndarray:
        """In uV^2, once `level` is taken off the samples."""
        head, (shares, sizes) = self._head, bands
        # Assignment would first copy the window.
        self._padded *= 0
        head += window
        if level:
            head -= level
        head *= self._taper
        # The transform runs in the scratch buffer, so its sizes may take the place of the samples.
        utils.spectrogram(self._padded, scratchpad=self._scratch, out=self._padded)
        sizes *= sizes
        return np.dot(shares, sizes)
