# Export copies the module here from cogrig.portable.
from cogrig.portable.arithmetic import *  # noqa: F403
