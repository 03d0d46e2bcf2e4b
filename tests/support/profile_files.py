"""Small profile files for tests."""

from h2loop.profiles import read_profile
from h2loop.profiles.schema import ProfileFile


def saved(folder, text, name="log é.csv"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def read(folder, text, target=None, **keys):
    return read_profile(ProfileFile(file=saved(folder, text), **keys), target)


def logged(times, heading="time,power_kw"):
    """A constant 1 at each of these times."""
    return heading + "\n" + "".join(f"{time},1\n" for time in times)
