"""Whether the `host` extra is installed."""

from importlib.util import find_spec

from cogrig.core.errors import CogrigError


def need_host_extra() -> None:
    if missing := [
        name
        for name in (
            "iotcore",
            "jinja2",
            "joblib",
            "matplotlib",
            "scipy",
            "sklearn",
            "starlette",
            "uvicorn",
            "sqlalchemy",
            "alembic",
        )
        if find_spec(name) is None
    ]:
        raise CogrigError(
            f"{missing[0]} is not installed. Install cogrig with its extra: pip install '.[host]'."
        )
