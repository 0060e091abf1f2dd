"""`python -m mpipath` is the `mpipath` command."""

from mpipath.cli.main import main

if __name__ == "__main__":
    main()
