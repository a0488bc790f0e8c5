"""The operator's web console. Its HTTP routes serve its own pages only, and may change in any release."""
