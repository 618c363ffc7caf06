"""A file with the paths through a reconfigurable intelligent surface (RIS), and no direct ones."""

import math
from dataclasses import replace

import numpy as np

from faircast.io.formats.variables import Variable
from faircast.io.meaning.arrays import candidates, is_labels
from faircast.io.meaning.axes import possible_layouts
from faircast.io.meaning.contents import Contents, Selection
from faircast.io.meaning.pairs import pairing_of
from faircast.model.callers import option
from faircast.model.errors import InputError


def absent_direct_paths(
    contents: Contents, selection: Selection, names: list[str]
) -> Variable | None:
    """Zeros with the axes of the reflected paths, if nothing else could be the direct ones.

    `names` are the incident and the reflected paths. `--variable none` asks for the zeros whatever
    else the file holds.
    """
    if selection.variable not in (None, "none"):
        return None
    incident, reflected = hops = [contents.find(name) for name in names]
    found = candidates(contents.variables)
    if selection.variable is None and not set(found) & set(hops):
        return None
    shape = _direct_shape(contents, selection, incident, reflected)
    alike = [v for v in contents.variables if v.kind in ("real", "complex") and not is_labels(v)]
    alike = [each for each in alike if each.size == math.prod(shape)]
    if selection.variable is None and (others := [v for v in found + alike if v not in hops]):
        raise InputError(
            f"{others[0]} could be the direct paths. Pass {option('variable', others[0].name)}, or "
            f"{option('variable', 'none')} if there are none."
        )
    pairing = pairing_of(selection.pairs)
    if pairing and pairing.first == "db":
        raise InputError("without direct paths, save a surface's paths in linear units, not in dB.")
    zeros = np.broadcast_to(np.zeros((), complex if reflected.kind == "complex" else float), shape)
    return replace(
        reflected, name="a surface without direct paths", shape=shape, fetch=zeros.__getitem__
    )


def _direct_shape(
    contents: Contents, selection: Selection, incident: Variable, reflected: Variable
) -> tuple[int, ...]:
    """That of the reflected paths, with the sites and antennas in the place of the elements."""
    roles = possible_layouts(contents.for_one_reading(), reflected, selection)[0].roles
    places = [at for at, role in enumerate(roles) if role in ("users", "sites", "antennas")]
    # The incident paths have the elements first, and may lack the batch and frequency axes.
    lengths = incident.shape[: len(places)] if 0 in places else incident.shape[-len(places) :]
    if len(incident.shape) == len(roles):
        lengths = tuple(incident.shape[at] for at in places)
    transmitting = [at for at in places if roles[at] != "users"]
    changed = dict(zip(transmitting[::-1], lengths[:0:-1], strict=False))
    return tuple(changed.get(at, length) for at, length in enumerate(reflected.shape))
