"""`python -m mfem` is the `mfem` command."""

from mfem.cli import main

if __name__ == "__main__":
    main(prog_name="mfem")
