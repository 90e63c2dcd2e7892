"""One run at a time in a results folder. The system frees the lock when its holder dies."""

import errno
import fcntl
import os
import sys

from hbvmodels.study.store import Store


def lock_until_exit(store: Store) -> None:
    store.root.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(store.root / "lock", os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        print(f"Another run is using {store.results}; waiting for it.", file=sys.stderr, flush=True)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    except OSError as error:
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise
        print(
            f"{store.results} has no file locks, so run one study there at a time.", file=sys.stderr
        )
