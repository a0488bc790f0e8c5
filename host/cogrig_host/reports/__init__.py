"""One-file HTML reports, with no scripts and no outside assets."""
