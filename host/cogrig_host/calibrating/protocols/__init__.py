"""Calibration protocols: their files, the tasks that they name, and how a performance is scored.

The shipped protocols' timings are those of the published methods. cogrig's own are `quick`, the tracking
frequencies, the digits and carries of each level of addition, the self-report's scale of 1 to 9, and the
spoken words and block lengths.
"""
