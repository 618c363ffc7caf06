"""MATLAB's cell arrays, in whichever format they were saved."""

from faircast.io.formats.variables import Variable


def cell_variables(
    name: str, shape: tuple[int, ...], inner: list[list[Variable]]
) -> list[Variable]:
    """One variable for a cell array of plain arrays; otherwise whatever its cells hold."""
    flat = [variable for cell in inner for variable in cell]
    plain = all(each.name.endswith("}") and not each.cells for each in flat)
    whole = Variable.of_cells(name, shape, flat if plain and len(flat) == len(inner) else [])
    return flat if whole.kind == "cell array" and flat else [whole]
