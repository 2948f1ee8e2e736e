"""`python -m fvedg` is the `fvedg` command."""

from fvedg.cli import main

main()
