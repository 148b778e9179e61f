"""`python -m substock`, for when the `substock` command is not on the path."""

from substock.presentation.cli.main import main

if __name__ == "__main__":
    main()
