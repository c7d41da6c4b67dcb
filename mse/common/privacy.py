"""Whether another user of this machine could change what is in a folder."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path


def opening_in(folder: Path) -> Path | None:
    """The folder, or something above or within it, that another user can write to. None if there is none."""
    folder = folder.absolute()
    if sys.platform == "win32":  # its modes say nothing of other users, but a user's own profile is closed to them
        return None if folder.resolve().is_relative_to(Path.home().resolve()) else folder
    for parent in (*folder.parents, *folder.resolve().parents):
        with suppress(OSError):
            # In a sticky folder such as /tmp, only an entry's owner can replace it.
            if _is_open(parent, count_mode=not parent.stat().st_mode & stat.S_ISVTX):
                return parent
    return _opening_within(folder)


def _opening_within(folder: Path, depth: int = 1) -> Path | None:
    with suppress(OSError):
        if _is_open(folder):
            return folder
        reachable = bool(folder.stat().st_mode & (stat.S_IXGRP | stat.S_IXOTH))
        for entry in folder.iterdir():
            with suppress(OSError):  # it may have been pruned just now
                if not entry.is_dir():
                    if not depth and _is_open(entry, count_mode=reachable):
                        return entry
                elif depth and (found := _opening_within(entry, depth - 1)):
                    return found
    return None


def _is_open(path: Path, count_mode: bool = True) -> bool:
    status = path.stat()
    if {status.st_uid, path.lstat().st_uid} - {os.geteuid(), 0}:
        return True
    by_group = status.st_mode & stat.S_IWGRP and not _is_own_group(status.st_gid)
    return count_mode and bool(status.st_mode & stat.S_IWOTH or by_group)


def _is_own_group(number: int) -> bool:
    """Many systems give each user a group of their own name, and make every new file writable by it."""
    import grp
    import pwd

    with suppress(KeyError):
        group, user = grp.getgrgid(number), pwd.getpwuid(os.geteuid()).pw_name
        return number != 0 and group.gr_name == user and set(group.gr_mem) <= {user}
    return False
