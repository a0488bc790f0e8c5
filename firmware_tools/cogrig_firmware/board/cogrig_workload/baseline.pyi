# Export copies the module here from cogrig.portable.
from cogrig.portable.baseline import *  # noqa: F403
