"""`python -m milac_hw` is the `milac` command."""

from milac_hw.cli import main

if __name__ == "__main__":
    main()
