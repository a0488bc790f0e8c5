"""The default workload path in integers, from ADC counts to state. docs/firmware.md has its Q formats.

Floats appear only where tables are made at the start, and in `features` and `estimator`, which face the node.
"""
