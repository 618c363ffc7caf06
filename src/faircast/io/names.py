"""What the name of an array, an axis or a column says."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

_ANTENNA = r"(ant|antenna|element)"
_ROLES = {
    "users": r"user|ue|terminal",
    "antennas": rf"(tx|bs|transmit|array)?{_ANTENNA}(row|col|column)?",
    "receive": rf"(rx|ue|user|receive){_ANTENNA}|receive",
    "sites": r"site|bs|basestation|ap",
    "groups": r"group",
    "parts": r"(pfnc)?complex|part|ri|reim|realimag|iq",
    "paths": r"path|tap|delay",
    "subcarriers": r"(sub)?carrier|subc|sc|tone|freq(uency|uencie)?([kmg]?hz)?",
    "batch": r"batch|time|drop|sample|snapshot|packet|reali[sz]ation|trial",
}
# With further axes, these could as well be sites and one user's antennas.
_MATRIX_ROLES = _ROLES | {
    "users": rf"{_ROLES['users']}|rx|receiver",
    "antennas": rf"{_ROLES['antennas']}|tx|transmitter",
}
_LABEL_NAMES = ("groups", "group", "group_labels", "grouplabels", "group_ids", "group_id")
_GROUP = re.compile(r"(multicast|user)?(groups?|grp)(id|idx|label|index|no|number|name)?|labels?")
_USER = re.compile(
    r"(users?|ue|rx|receiver)(id|idx|index|no|number|name)?|id|idx|index|name|no|unnamed0|"
)
NUMBER = re.compile(r"(?:(?<![^_= /\\])-)?\d+(?:\.\d+)?")  # a minus, where it is no hyphen
_ADDRESS_OR_DATE = re.compile(r"\w:\w|^\d+[-/.]\d+[-/.]\d")
CHANNEL_NAME = re.compile(r"(h(?![a-z])|h(mat|est|dl|ul)|chan(nels?)?|csi|cfr)_?\d*", re.IGNORECASE)


def key_of(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def leaf_of(name: str) -> str:
    """A name without the structs or groups that hold it."""
    return re.split(r"[./]", name)[-1]


def role_of(name: str, in_matrix: bool = False) -> str | None:
    """For such as `user`, `n_users` or `AntennaIndex`."""
    key = key_of(name)
    for role, words in (_MATRIX_ROLES if in_matrix else _ROLES).items():
        if re.fullmatch(rf"(n|num)?({words})s?(id|idx|index|no|number|dim)?", key):
            return role
    return None


def is_label_name(name: str) -> bool:
    """Whether an array is called as the groups are."""
    return leaf_of(name).lower() in _LABEL_NAMES


def is_group_column(name: str) -> bool:
    return _GROUP.fullmatch(key_of(name)) is not None


def is_user_column(name: str) -> bool:
    """Whether a column may say who each row is. pandas leaves that column's name empty."""
    return _USER.fullmatch(key_of(name)) is not None


def is_described(names: Iterable[str]) -> bool:
    """Whether these rows include the statistics that pandas' `describe()` gives."""
    return {"count", "mean", "std"} <= set(names)


def numbers_in(name: str) -> list[float]:
    """The key by which names are ordered, so that `ant2` comes before `ant10`."""
    return [float(each) for each in NUMBER.findall(name)]


def natural_order(names: Sequence[str]) -> list[int]:
    """Positions of the names in the order of their numbers, if they differ in nothing else.

    Names such as `h_2_1`, in which several numbers vary, may be in either order on purpose. They
    are moved only if they are sorted as text.
    """
    places, keys = list(range(len(names))), list(map(numbers_in, names))
    forms = {NUMBER.sub("0", name) for name in names}
    if len(forms) > 1 or any(map(_ADDRESS_OR_DATE.search, names)):
        return places
    varying = sum(len(set(numbers)) > 1 for numbers in zip(*keys, strict=False))
    return sorted(places, key=keys.__getitem__) if varying == 1 or is_sorted(names) else places


def is_sorted(values: Sequence[Any]) -> bool:
    return list(values) == sorted(values)


def text_order_doubt(what: str, names: Sequence[str]) -> list[str]:
    """A warning, if numbered names are sorted as text."""
    doubt = (
        f"The {what} are sorted as text, where 10 comes before 9, and were read in that order. "
        "If groups or sites follow their numbers, sort them by number."
    )
    return [doubt] if is_sorted(names) and not is_sorted(natural_order(names)) else []
