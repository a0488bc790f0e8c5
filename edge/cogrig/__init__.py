"""Live mental workload readings from body-worn sensors.

The stable interface is the commands, the messages and the file formats. Every submodule is internal.
"""

__all__ = ["__version__"]
__version__ = "0.1.0"
