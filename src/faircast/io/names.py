"""What the name of an array, an axis or a column says."""

import re
from typing import TYPE_CHECKING

from faircast.model.roles import Roles

if TYPE_CHECKING:
    from faircast.io.formats.variables import Variable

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
# Papers' letters. Each has other meanings too, so it takes only a role that no name has.
_LETTERS = {"antennas": r"[NnMm]_?[Tt]", "users": r"K|[Nn]_?[Uu]"}
_AUTOMATIC = re.compile(r"((phony_)?dim_?\d+)?")
_LABEL_NAMES = ("groups", "group", "group_labels", "grouplabels", "group_ids", "group_id")
_GROUP = re.compile(r"(multicast|user)?(groups?|grp)(id|idx|label|index|no|number|name)?|labels?")
_USER = re.compile(
    r"(users?|ue|rx|receiver)(id|idx|index|no|number|name)?|id|idx|index|name|no|unnamed0|"
)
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


def named_roles(variable: "Variable", piece: bool = False) -> Roles | None:
    """A role for each axis, if the names leave no doubt. In a matrix, one name is enough."""
    if not variable.dimensions:
        return None
    pairs = enumerate(zip(variable.dimensions, variable.shape, strict=True))
    in_matrix = variable.long_axes < 3
    roles = {axis: role_of(name, in_matrix) for axis, (name, length) in pairs if length > 1}
    for role, letters in _LETTERS.items():
        lettered = [axis for axis in roles if re.fullmatch(letters, variable.dimensions[axis])]
        if len(lettered) == 1 and role not in roles.values():
            roles[lettered[0]] = role
    complete = {"users", "antennas"} <= set(map(role_of, variable.dimensions)) and all(
        roles.values()
    )
    one_user = piece and "users" not in roles.values() and None not in roles.values()
    if (
        len(roles) < 3
        and not {"parts", "paths"} & set(roles.values())
        and not (one_user or complete)
    ):
        for known, other in (("users", "antennas"), ("antennas", "users")):
            if list(roles.values()).count(known) == 1:
                roles = {axis: known if role == known else other for axis, role in roles.items()}
                break
        else:
            return None
    found = [role for role in roles.values() if role != "batch"]
    if None in found or any(found.count(role) > 1 for role in set(found) - {"antennas"}):
        return None
    if len(roles) > 2 and not {"antennas", "antennas" if piece else "users"} <= set(found):
        return None
    if "parts" in found and not any(
        role == "parts" and variable.shape[axis] == 2 and variable.kind == "real"
        for axis, role in roles.items()
    ):
        return None
    return tuple(roles.get(axis) or "batch" for axis in range(len(variable.shape)))


def has_unknown_names(variable: "Variable") -> bool:
    """Whether somebody named a matrix's axes, in words that do not say which is which."""
    named = not all(map(_AUTOMATIC.fullmatch, variable.dimensions))
    return named and variable.long_axes == 2 and named_roles(variable) is None


def is_label_name(name: str) -> bool:
    """Whether an array is called as the groups are."""
    return leaf_of(name).lower() in _LABEL_NAMES


def is_group_column(name: str) -> bool:
    return _GROUP.fullmatch(key_of(name)) is not None


def is_user_column(name: str) -> bool:
    """Whether a column may say who each row is. pandas leaves that column's name empty."""
    return _USER.fullmatch(key_of(name)) is not None
