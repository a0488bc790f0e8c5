"""The wearer's resting values: taking, holding and storing them.

A board follows their drift and staleness too, so that rule is in `cogrig.portable.resting_level`.
"""
