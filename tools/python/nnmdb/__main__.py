"""python -m nnmdb runs the nnmdb command."""

from nnmdb_command import main

if __name__ == "__main__":
    main()
