"""``python -m fillopt``."""

from fillopt.cli.main import main

if __name__ == "__main__":
    main()
