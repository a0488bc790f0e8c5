"""What all parts share: signals, readings, events, the montage, errors and files."""
