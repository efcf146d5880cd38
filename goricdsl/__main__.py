"""`python -m goricdsl`."""

from goricdsl.cli import main

if __name__ == "__main__":
    main()
