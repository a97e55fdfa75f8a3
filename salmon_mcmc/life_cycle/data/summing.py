"""Which objectives add up to that of a complex."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from salmon_mcmc.life_cycle.data.dataset import Objective

Groups = Mapping[str, tuple[int, ...]]


def objectives_within(
    objectives: Iterable[Objective], groups: Groups, complexes: Collection[str], name: str, sea_age: str
) -> list[Objective]:
    """Those of the units and groups that lie wholly within a complex."""
    own = (each for each in objectives if each.sea_age == sea_age and each.group not in complexes)
    return [each for each in own if set(groups[each.group]) <= set(groups[name])]


def outermost(parts: Sequence[Objective], groups: Groups) -> list[Objective]:
    """The objectives to add up. There are none if they overlap, or count different things."""
    summed: list[Objective] = []
    covered: set[int] = set()
    for part in sorted(parts, key=lambda part: -len(groups[part.group])):
        units = set(groups[part.group])
        if covered.isdisjoint(units):
            summed.append(part)
            covered |= units
        elif not any(units <= set(groups[other.group]) for other in summed):
            return []
    return summed if len({(part.measure, part.stage) for part in summed}) == 1 else []
