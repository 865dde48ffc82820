"""``python -m rvst`` is the ``rvst`` command."""

from rvst.cli.main import main

if __name__ == "__main__":
    main()
