"""What the name of an array, an axis or a column says."""

import re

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
