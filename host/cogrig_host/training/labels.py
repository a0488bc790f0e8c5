"""What the names of labels say about their load."""

REST_LABELS = ("low", "rest")
KNOWN_ORDER = ("rest", "relaxed", "low", "easy", "mid", "medium", "moderate", "hard", "high", "overload")


def label_rank(label: str) -> int:
    """An unknown name ranks in the middle."""
    return KNOWN_ORDER.index(label.lower() if label.lower() in KNOWN_ORDER else "mid")
