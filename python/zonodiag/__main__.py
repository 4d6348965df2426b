"""The `zonodiag` command."""

import sys

from . import _native


def main() -> int:
    """Runs the command with this process's arguments, and returns its exit status."""
    return _native.main(["zonodiag", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
