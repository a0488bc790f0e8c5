# Export copies the module here from cogrig.portable.
from cogrig.portable.body_check import *  # noqa: F403
