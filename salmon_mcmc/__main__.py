"""`python -m salmon_mcmc` is the `salmon-mcmc` command."""

from salmon_mcmc.commands import main

if __name__ == "__main__":
    main()
