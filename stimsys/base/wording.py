"""Numbers with their nouns, for messages and reports."""


def plural(count: float, noun: str) -> str:
    """Give the form of `noun` that goes with `count`."""
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """Put a count into words: ``1 channel``, ``2 channels``."""
    return f"{count} {plural(count, noun)}"
