"""Damages an outbox as a failing card does."""

PAGE = 2048
"""That of a new outbox."""


def overwrite(path, offset, content):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(content)


def damage_page(path, page=None, content=bytes(PAGE)):
    """Pages count from 0. By default, it zeroes the one in the middle."""
    overwrite(path, PAGE * (path.stat().st_size // PAGE // 2 if page is None else page), content)


def traces(folder, *words):
    """The files whose bytes hold any of the words."""
    files = [path for path in folder.rglob("*") if path.is_file()]
    return [path for path in files if any(word.encode() in path.read_bytes() for word in words)]
