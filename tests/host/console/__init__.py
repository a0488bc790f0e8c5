"""A package, so that its browser ends with it: Playwright holds the thread's event loop."""
