"""DeepMIMO's MATLAB output, `dataset{bs}.user{k}.channel`, as one array."""

import collections
import itertools
import re
from dataclasses import replace

import numpy as np

from faircast.io.formats.variables import Variable, Window
from faircast.model.arrays import AnyArray
from faircast.model.callers import option

_MEMBER = re.compile(r"(?P<station>.*\.|)(?P<list>user|basestation)\{(?P<at>\d+)\}(?P<field>\..*|)")
_STATION = re.compile(r"\{\d+\}\.$")
_DOMAIN_SWITCHES = ("OFDM_channels", "generate_OFDM_channels", "activate_FD_channels")

_Users = list[Variable | None]  # one base station's channels; None for an empty cell


def gather_users(variables: list[Variable]) -> list[Variable]:
    """List each dataset once, with its base stations as sites, in place of its users' fields."""
    members = [(each, _MEMBER.fullmatch(each.name)) for each in variables]
    stations: dict[str, dict[int, Variable | None]] = collections.defaultdict(dict)
    for each, match in members:
        if match and match["list"] == "user":
            users = stations[match["station"]]
            users.setdefault(int(match["at"]), None)
            if match["field"] == ".channel" and each.size and each.kind in ("real", "complex"):
                users[int(match["at"])] = each
    stations = {name: users for name, users in stations.items() if any(users.values())}
    folded = {each for each, match in members if match and match["station"] in stations}
    in_time = any(match and match["field"] == ".ToA" for _, match in members) or any(
        each.leaf in _DOMAIN_SWITCHES and each.fetch and each.size == 1 and not each.read().any()
        for each in variables
    )
    listed = [replace(each, hidden=True) if each in folded else each for each in variables]
    datasets = collections.defaultdict(list)
    for station, users in stations.items():
        ordered = [users.get(at + 1) for at in range(max(users))]
        single = _stack(f"{station}user{{:}}.channel", [ordered], in_time)
        datasets[_STATION.sub("{:}.", station)].append((single, ordered))
    for dataset, found in datasets.items():
        listed += [replace(single, hidden=len(found) > 1) for single, _ in found]
        if len(found) > 1:
            listed.append(_stack(f"{dataset}user{{:}}.channel", [u for _, u in found], in_time))
    return listed


def stack_struct_array(variable: Variable) -> Variable:
    """The same from `user(k).channel`, which is otherwise read as one matrix a group."""
    if not variable.cells or not f".{variable.name}".endswith(".user.channel"):
        return variable
    users = [cell if cell.size else None for cell in variable.cells]
    return _stack(variable.name, [users], in_time=False)


def _stack(name: str, stations: list[_Users], in_time: bool) -> Variable:
    """(sites, users, ...), without the first axis for one site. Absent users and paths are zero."""
    present = [user for users in stations for user in users if user is not None]
    axes = max((len(user.shape) for user in present), default=2)
    shapes = {(*user.shape, *[1] * axes)[:axes] for user in present}
    if len({shape[:2] for shape in shapes}) != 1 or len(set(map(len, stations))) > 1:
        example = name.replace("{:}", "{1}", 1)
        return Variable.blocked(
            name,
            "its channels differ in their numbers of users or antennas. "
            f"Choose some with such as {option('variable', example)}.",
            rival=True,
        )
    shape = (len(stations), len(stations[0]), *map(max, zip(*shapes, strict=True)))
    third = "path" if in_time or len(shapes) > 1 else "subcarrier"
    dimensions = ("bs", "user", "", "", third, *[""] * axes)[: len(shape)]
    first = int(len(stations) == 1)

    def fetch(window: Window) -> AnyArray:
        window = (slice(None),) * first + window
        spans = [range(length)[part] for length, part in zip(shape, window, strict=True)]
        values = np.zeros([len(span) for span in spans], np.complex128)
        for (row, station), (column, at) in itertools.product(*map(enumerate, spans[:2])):
            if (user := stations[station][at]) is not None:
                padded = np.zeros(shape[2:], np.complex128)
                own = user.read().reshape((*user.shape, *[1] * axes)[:axes])
                padded[tuple(map(slice, own.shape))] = own
                values[row, column] = padded[window[2:]]
        return values[0] if first else values

    return Variable(name, shape[first:], "complex", fetch, dimensions=dimensions[first:])
