"""The operator's side of cogrig: the fleet, the console, training and evaluation.

The names in `__all__` are the Python API, as in docs/reference/python.md. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["EvaluationResult", "TrainingResult", "evaluate", "train"]

if TYPE_CHECKING:
    from cogrig_host.api import EvaluationResult, TrainingResult, evaluate, train
else:
    # They are imported on first use, since scikit-learn takes seconds.
    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'cogrig_host' has no attribute {name!r}")
        import_module("cogrig_host.cli.extra").need_host_extra()
        return getattr(import_module("cogrig_host.api"), name)

    def __dir__():
        return __all__
