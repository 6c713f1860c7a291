"""`python -m siftrig` is the `siftrig` command."""

from siftrig.cli.main import main

if __name__ == "__main__":
    main()
