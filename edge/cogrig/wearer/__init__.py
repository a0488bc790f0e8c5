"""What the wearer hears, sees and presses. docs/wearer.md describes it."""
