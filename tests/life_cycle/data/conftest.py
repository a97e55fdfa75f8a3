import pytest
from click.testing import CliRunner

from salmon_mcmc.commands import main
from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.life_cycle.data.loading import load_dataset
from tests.life_cycle.data import tiny


@pytest.fixture(scope="session")
def clean():
    """The digest of the tiny data set."""
    return digest(tiny.load())


@pytest.fixture(scope="session")
def atlantic(bundled):
    return load_dataset(bundled / "atlantic")


@pytest.fixture(scope="session")
def with_variants():
    """The tiny data set, with the inputs of every variant in use."""
    ages = "".join(
        f"{year},{unit},0,0.{year % 10},0.{10 - year % 10},0,0,0\n"
        for year in tiny.YEARS
        for unit in tiny.UNITS
    )
    return tiny.load(
        {
            "units.csv": "unit,complex,initial_eggs,egg_capacity,latitude,longitude\n"
            "NA,West,9e7,1e8,49.4,-67.3\n01,East,8e7,2e8,70.5,28.3\nSC_EA,East,7e7,3e8,57.7,-3.1\n",
            "smolt_ages.csv": "year,unit,age_1,age_2,age_3,age_4,age_5,age_6\n" + ages,
            "natural_mortality.csv": "year,1SW,2SW\n"
            + "".join(f"{y},0.03,0.0{y % 10}\n" for y in tiny.YEARS),
            "covariates.csv": "year,covariate,value,group\n2002,sst,-7.5,East\n2002,sst,9,SC_EA\n"
            + "".join(f"{year},sst,{year - 2000},\n" for year in tiny.YEARS),
            "assessment.toml": ('groups = ["East"]', 'groups = ["East"]\nby_unit = true'),
            "objectives.csv": "group,sea_age,eggs,fish\nNA,2SW,5e7,\nEast,2SW,,9000\n",
        },
        overrides={
            "model.covariates": "SST",
            "model.mortality": "table",
            "model.density_dependence": "TRUE",
            "model.smolt_age_sample_size": 50,
        },
    )


@pytest.fixture
def command():
    def invoke(*arguments):
        return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)

    return invoke
