"""The operator's web console.

Its HTTP routes serve its own pages, and may change in any release. Those in `setup` and `monitoring` stay.
The pages load nothing from elsewhere, and bundle uPlot (MIT) in `static/vendor`. A browser keeps a played
block under a key that begins `cogrig-unsaved-v1/` until the host has it, and the choice of sound for alerts
under `cogrig-alert-sound-v1`.
"""
