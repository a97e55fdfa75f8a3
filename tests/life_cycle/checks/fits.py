"""Quick fits of small simulated data sets."""

import shutil

import salmon_mcmc as sm
from salmon_mcmc.pages.blocks import Finding


def quick_fit(data, out, pool, **options):
    settings = {"seed": 1, "chains": 16, "warmup": 200, "draws": 25, "thin": 8} | options
    return sm.fit(data, out=out, scheduler=pool, progress=False, **settings)


def copied(run, folder):
    return sm.open_run(shutil.copytree(run.path, folder))


def findings_of(section):
    return [block for block in section.blocks if isinstance(block, Finding)]
