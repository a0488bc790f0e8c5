# Export copies the module here from cogrig.portable.
from cogrig.portable.decision import *  # noqa: F403
