"""`python -m wbda_sto`, the same as the `wbda-sto` command."""

from wbda_sto.cli import main

if __name__ == "__main__":
    main(prog_name="wbda-sto")
