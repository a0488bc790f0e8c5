# Export copies the module here from cogrig.portable.
from cogrig.portable.resting_level import *  # noqa: F403
