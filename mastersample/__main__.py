"""``python -m mastersample``, for where the command is not on the PATH."""

from mastersample.cli import main

if __name__ == "__main__":
    main()
