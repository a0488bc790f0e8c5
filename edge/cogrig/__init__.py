"""Live mental workload readings from body-worn sensors.

The names in `__all__` are the Python API, as in docs/reference/python.md. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Calibration",
    "CogrigError",
    "Reading",
    "Readings",
    "Recording",
    "Stream",
    "StreamProcessor",
    "__version__",
    "read",
    "replay",
]
__version__ = "0.1.0"

# Each is imported on first use, so that `import cogrig` and `cogrig --help` do not wait for numpy.
_MODULES = {
    "Calibration": "calibration.bundle",
    "CogrigError": "core.errors",
    "Reading": "core.readings",
    "Readings": "api.readings",
    "Recording": "api.recording",
    "Stream": "core.signals",
    "StreamProcessor": "api.streaming",
    "read": "api.recording",
    "replay": "api.replay",
}

if TYPE_CHECKING:
    from cogrig.api.readings import Readings
    from cogrig.api.recording import Recording, read
    from cogrig.api.replay import replay
    from cogrig.api.streaming import StreamProcessor
    from cogrig.calibration.bundle import Calibration
    from cogrig.core.errors import CogrigError
    from cogrig.core.readings import Reading
    from cogrig.core.signals import Stream
else:

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module 'cogrig' has no attribute {name!r}")
        return getattr(import_module(f"cogrig.{_MODULES[name]}"), name)

    def __dir__():
        return __all__
