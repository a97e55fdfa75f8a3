"""The catch options of a run: from a form, and back in words."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import isclose
from typing import TYPE_CHECKING, Any

from flask import request

from salmon_mcmc.web.context import number_in
from salmon_mcmc.words import counted, in_tonnes, joined, some, year_span

if TYPE_CHECKING:
    from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats

_QUOTA = "quota-"
_MOST_LISTED = 12
_TAKES = {"zero": "nothing", "recent": "their recent catch", "rate": "fish at their recent rates"}


def requested_options() -> dict[str, Any]:
    """The keywords of `forecast` that the form at hand gives."""
    form = request.values
    quotas = {name.removeprefix(_QUOTA): text for name, text in form.items() if name.startswith(_QUOTA)}
    options = {
        "years": number_in("years", int),
        "seasons": number_in("seasons", int),
        "quotas": {name: text for name, text in quotas.items() if text.strip()} or None,
        "crossed": "crossed" in form,
        "homewater": form.get("homewater"),
        "other_fisheries": form.get("other_fisheries"),
    }
    return {name: value for name, value in options.items() if value is not None}


def _tonnages(tonnes: Sequence[float]) -> str:
    steps = [after - before for before, after in pairwise(tonnes)]
    if len(steps) > 2 and all(isclose(step, steps[0]) for step in steps):
        return f"0 to {in_tonnes(tonnes[-1])} in steps of {in_tonnes(steps[0])}"
    if len(tonnes) > _MOST_LISTED:
        return f"{some(list(map(in_tonnes, tonnes)), _MOST_LISTED)}, up to {in_tonnes(tonnes[-1])}"
    return joined(list(map(in_tonnes, tonnes))) if steps else "0 t only"


def options_in_words(data: Dataset, tonnes: Floats, settings: Mapping[str, Any]) -> str:
    """From the `tonnes` (option, quota) and the settings of a forecast, be it planned or made."""
    sentences = [
        f"Quota {data.name_of(quota.name)}: {_tonnages(sorted(set(column.tolist())))}."
        for quota, column in zip(data.quotas, tonnes.T, strict=True)
    ]
    if settings["crossed"] and len(data.quotas) > 1:
        sentences.append("Every combination is tried.")
    last, seasons = int(data.years[-1]), settings["seasons"]
    judged = f", judging {counted(seasons, 'fishing season')}" if seasons else ""
    sentences.append(f"Forecast for {year_span([last + 1, last + settings['years']])}{judged}.")
    sentences.append(f"Home waters take {_TAKES[settings['homewater']]}.")
    if any(all(each.name not in quota.fisheries for quota in data.quotas) for each in data.fisheries):
        sentences.append(f"Other sea fisheries take {_TAKES[settings['other_fisheries']]}.")
    return " ".join(sentences)


def as_read(data: Dataset, options: Mapping[str, Any]) -> str:
    """What a forecast with these keywords would do. Raises `InputError` if it would refuse them."""
    from salmon_mcmc.life_cycle.advice.options import ForecastOptions

    checked = ForecastOptions(data, **options)
    return options_in_words(data, checked.tonnes, vars(checked))
