"""Which sites serve which group."""

import re

import numpy as np

from faircast.model.arrays import BoolArray, ComplexArray, IntArray
from faircast.model.callers import option
from faircast.model.errors import InputError, counted
from faircast.model.texts import Source

_LISTS = re.compile(r"\d{1,9}([+,]\d{1,9})*", re.ASCII)
_STRONGEST = re.compile(r"strongest(?: ([1-9]\d{0,8}))?", re.ASCII)


def serving_sites(source: Source) -> BoolArray:
    """(antennas, groups), from a list of sites or from a rule."""
    value, name = source.given["serving"], option("serving")
    strongest = isinstance(value, str) and _STRONGEST.fullmatch(value)
    if not isinstance(value, str) or (value[:1].isalpha() and value != "own" and not strongest):
        raise InputError(
            f'{name} must be "all", "own", "strongest", such as "strongest 2", or each group\'s '
            f'sites, such as "0,1,1+2", but is {value!r}.'
        )
    sites, groups = source.sites("serving"), np.unique(source.assigned, return_inverse=True)[1]
    count = int(sites[-1]) + 1
    if value == "own":
        return own_sites(count, groups)[sites]
    if not strongest:
        return listed_sites(value, count, int(groups.max()) + 1)[sites]
    if (wanted := int(strongest[1] or 1)) > count:
        raise InputError(f'{name} is "{value}", for {counted(count, "site")}.')
    return strongest_sites(source.channels, groups, sites, wanted)[sites]


def listed_sites(text: str, sites: int, groups: int) -> BoolArray:
    """(sites, groups), from each group's sites as in `0,1,1+2`."""
    if not _LISTS.fullmatch(compact := text.replace(" ", "")):
        raise InputError(
            f"{option('serving')}: {text!r} is not a list of each group's sites, such as 0,1,1+2."
        )
    lists = [[int(site) for site in each.split("+")] for each in compact.split(",")]
    if len(lists) != groups:
        raise InputError(
            f"{option('serving')} lists the sites of {counted(len(lists), 'group')}, but needs "
            f"those of {groups}. Put commas between groups, and + between one group's sites."
        )
    if (last := max(map(max, lists))) >= sites:
        raise InputError(
            f"{option('serving')} names site {last}, past the {counted(sites, 'site')}, "
            "which count from 0."
        )
    return np.array([np.isin(np.arange(sites), each) for each in lists]).T


def own_sites(sites: int, groups: IntArray) -> BoolArray:
    """(sites, groups), where the sites share consecutive users equally."""
    served = np.zeros((sites, groups.max() + 1), bool)
    served[np.arange(len(groups)) * sites // len(groups), groups] = True
    if len(groups) % sites or served.sum() > served.shape[1]:
        raise InputError(
            f"{option('serving', 'own')} shares the {counted(len(groups), 'user')} equally among "
            f"{counted(sites, 'site')}, and needs each group to lie within one share. "
            "Give each site whole groups, with as many users as the others."
        )
    return served


def strongest_sites(
    channels: ComplexArray, groups: IntArray, sites: IntArray, count: int
) -> BoolArray:
    """(sites, groups): the `count` sites with the best mean gain, in dB, to a group's users."""
    gains = np.abs(channels) ** 2 @ (sites[:, None] == np.arange(sites.max() + 1))
    scores = np.zeros((groups.max() + 1, gains.shape[1]))
    np.add.at(scores, groups, np.log(gains + 1e-300))
    return count > (-scores).argsort(kind="stable").argsort().T
