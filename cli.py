"""Run the command from a checkout: `python cli.py --help`."""

from salmon_mcmc.commands import main

if __name__ == "__main__":
    main()
