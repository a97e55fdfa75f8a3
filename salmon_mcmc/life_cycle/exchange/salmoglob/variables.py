"""The database's variables: their shapes, where ours go, and the labels that `export` gives their rows."""

from dataclasses import dataclass

from salmon_mcmc.life_cycle.data.dataset import SEA_AGES

EVERYWHERE = "Atlantic"
SIMULATED = "Simulated"  # the `type` that `export` gives to simulated data
YEARS_BEFORE = 8  # of the variables whose names end in _pr
SMOLT_AGES = tuple(f"{age}FW" for age in range(1, 7))
CONTINENTS = ("NAC", "NEAC")


@dataclass(frozen=True)
class DatabaseVariable:
    """`import` goes by the name and the axes alone."""

    axes: tuple[str, ...]  # keys of `HOLDERS`
    metric: str = "Mean"
    age: str = "Mixed"
    area: str = EVERYWHERE
    location: str = ""


@dataclass(frozen=True)
class SeaCatch:
    stem: str  # with _mu or _sd
    age: str
    area: str
    stage: str  # a key of `STAGES`
    sibling: str = ""  # the fishery that the same fleet has on maturing fish

    @property
    def lag(self) -> int:
        """Years from the PFA year to that of the catch."""
        return int(self.stage == "second")


@dataclass(frozen=True)
class OriginSample:
    fishery: str
    split: str
    groups: tuple[str, ...]  # into which the 2023 model sums the units
    age: str
    location: str


# The durations that add up to the month of each stage at sea.
STAGES = {
    "maturing": ("deltat5_1",),
    "1SW": ("deltat5_1", "deltat5_2"),
    "first": ("deltat8_1",),
    "greenland": ("deltat8_1", "deltat8_2"),
    "second": ("deltat8_1", "deltat8_2", "deltat8_2_1"),
    "2SW": ("deltat8_1", "deltat8_2", "deltat8_2_1", "deltat8_2_2"),
}
_FAROES, _NEWFOUNDLAND = "faroes_1SW_maturing", "newfoundland_1SW_maturing"
SEA_CATCHES = {
    _FAROES: SeaCatch("log_C5_NEC_1_far", "1SW mature", "FAR fishery", "maturing"),
    "faroes_1SW_non_maturing": SeaCatch("log_C8_NEC_1_far", "1SW immature", "FAR fishery", "first", _FAROES),
    _NEWFOUNDLAND: SeaCatch("log_C5_NAC_1_lbnf", "1SW mature", "neNF fishery", "maturing"),
    "labrador_1SW_own": SeaCatch("log_C5_NAC_2_lbnf_lab", "1SW", "LB fishery", "maturing"),
    "labrador_1SW_other": SeaCatch("log_C5_NAC_2_lbnf_oth", "1SW", "LB/SPM/swNF fishery", "maturing"),
    "newfoundland_1SW_non_maturing": SeaCatch(
        "log_C8_NAC_1_lbnf", "1SW immature", "neNF fishery", "first", _NEWFOUNDLAND
    ),
    "greenland": SeaCatch("log_C8_2_gld_tot", "2SW", "GLD fishery", "greenland"),
    "faroes_2SW": SeaCatch("log_C8_NEC_3_far", "2SW", "FAR fishery", "second", _FAROES),
    "newfoundland_2SW": SeaCatch("log_C8_NAC_3_lbnf", "2SW", "neNF fishery", "second", _NEWFOUNDLAND),
    "labrador_2SW_own": SeaCatch("log_C8_NAC_4_lbnf_lab", "2SW", "LB fishery", "second"),
    "labrador_2SW_other": SeaCatch("log_C8_NAC_4_lbnf_oth", "2SW", "LB/SPM/swNF fishery", "second"),
}
_EUROPE = ("S_NEAC", "N_NEAC_south", "N_NEAC_north")
ORIGINS = {
    "p_C5_NEC_1_far_mu": OriginSample(_FAROES, "origin", _EUROPE, "1SW maturing", "FAR - by SU"),
    "p_C8_NEC_1_far_mu": OriginSample(
        "faroes_1SW_non_maturing", "origin", _EUROPE, "1SW not maturing", "FAR - by SU"
    ),
    "p_C8_NEC_3_far_mu": OriginSample("faroes_2SW", "origin", _EUROPE, "2SW", "FAR - by SU"),
    "p_C8_2_NECNAC_gld_mu": OriginSample("greenland", "continent", CONTINENTS, "2SW", "GLD - by cplx"),
    "p_C8_2_NEC_gld_mu": OriginSample("greenland", "europe", ("S_NEAC", "N_NEAC"), "2SW", "GLD - by NEC SU"),
    "p_C8_2_NAC_gld_mu": OriginSample("greenland", "america", ("NAC",), "2SW", "GLD - by NAC SU"),
}
# Each pair is for 1SW and 2SW fish.
RETURNS = ("log_N6", "log_N9")
RETURN_MEANS = ("log_N6_mu", "log_N9_mu")
HOME_CATCHES = {
    "catch": ("log_C6", "log_C9"),
    "supplementary_catch": ("log_C6_sup", "log_C9_sup"),
    "delayed_catch": ("log_C6_delSp", "log_C9_delSp"),
}
SPAWNING = {
    "prop_delayed": ("theta6_delSp", "theta9_delSp"),
    "prespawn_survival": ("theta6_surv", "theta9_surv"),
}
SIZES = ("N", "N_NAC", "N_NEC", "nSm", "date_begin", "date_end_hindcast", "date_end")

_CV, _HYPER = "Coefficient of variation", "Hyperparameter"
_METRICS = {"mu": "Mean", "sd": "Standard deviation"}
_BY_YEAR = ("year", "unit")
_HOME_LOCATIONS = {"supplementary_catch": "additional", "delayed_catch": "delayed spawners"}
_SEA_LOCATIONS = {"greenland": "Gld fisheries", "second": "Aft. Second fisheries"}

VARIABLES = {
    **{
        f"{stem}_{end}": DatabaseVariable(_BY_YEAR, metric, age, location=_HOME_LOCATIONS.get(kind, ""))
        for kind, stems in {"returns": RETURNS, **HOME_CATCHES}.items()
        for stem, age in zip(stems, SEA_AGES, strict=True)
        for end, metric in _METRICS.items()
    },
    "eggs": DatabaseVariable(("sea_age", *_BY_YEAR)),
    "prop_female": DatabaseVariable(("sea_age", *_BY_YEAR)),
    **{
        name: DatabaseVariable(_BY_YEAR, age=age + " post-return" * (column == "prespawn_survival"))
        for column, names in SPAWNING.items()
        for name, age in zip(names, SEA_AGES, strict=True)
    },
    "Stocking_2SW": DatabaseVariable(_BY_YEAR, age="2SW"),
    "p_smolt": DatabaseVariable((*_BY_YEAR, "smolt_age")),
    "p_smolt_pr": DatabaseVariable(("year_before", "unit", "smolt_age")),
    "N_Sample_sm": DatabaseVariable((), _HYPER, "0SW"),
    "E_theta1": DatabaseVariable(_BY_YEAR, age="eggs"),
    "E_theta1_pr": DatabaseVariable(("year_before", "unit"), age="eggs"),
    "CV_theta1": DatabaseVariable(("unit",), _CV, "eggs"),
    "mu_N1_pr": DatabaseVariable(("unit",), _HYPER, "0SW"),
    "CV_N1_pr": DatabaseVariable(("unit",), _CV, "eggs"),
    "min_log_N9": DatabaseVariable(("unit",), "Bound", "2SW"),
    "max_log_N9": DatabaseVariable(("unit",), "Bound", "2SW"),
    **{
        f"{catch.stem}_{end}": DatabaseVariable(
            ("year",), metric, catch.age, catch.area, _SEA_LOCATIONS.get(catch.stage, "Aft. First fisheries")
        )
        for catch in SEA_CATCHES.values()
        for end, metric in _METRICS.items()
    },
    **{
        name: DatabaseVariable(
            ("year", "continent" if origins.groups == CONTINENTS else "unit"),
            age=origins.age,
            location=origins.location,
        )
        for name, origins in ORIGINS.items()
    },
    "N_Sample": DatabaseVariable(("year",), _HYPER),
    **{name: DatabaseVariable(("unit",), age=age) for age in SEA_AGES for name in STAGES[age]},
    "E_M": DatabaseVariable(("year",)),
    "CV_M": DatabaseVariable((), _CV),
    "CV_hw": DatabaseVariable((), _CV),
    "CV_dummy": DatabaseVariable((), _CV),
    "omega": DatabaseVariable(("unit", "unit2"), _HYPER, ""),
    "cons_lim": DatabaseVariable(("limit", "limit_age")),
    **{name: DatabaseVariable((), "Index", "") for name in SIZES},
}
