"""Who acts, where nobody signs in."""

import getpass
import os

from indexledger.domain.errors import InvalidError


def default_actor() -> str:
    try:
        return os.environ.get("INDEXLEDGER_ACTOR") or getpass.getuser()
    except (KeyError, OSError):
        raise InvalidError("there is no login name; say who acts with --actor or INDEXLEDGER_ACTOR") from None
