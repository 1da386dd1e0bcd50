"""`python -m regmill`."""

from regmill.cli import main

if __name__ == "__main__":
    main()
