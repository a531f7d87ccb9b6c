"""The files that the Standard Library's tables read: its own text format, CSV, and MATLAB's."""

import math
import re
from pathlib import Path

from cosim.files import read_text
from pyest.errors import InputError, did_you_mean

_HEADING = re.compile(r"\s*(?:double|float)\s+(\w+)\s*\(\s*(\d+)\s*,\s*(\d+)\s*\)")
Lines = list[tuple[int, str]]


def read_matrix(path: Path, name: str, delimiter: str = ",", header_lines: int = 0) -> list[list[float]]:
    """The rows of the matrix of this name. A CSV file holds only one."""
    if path.suffix.lower() == ".mat":
        return _from_matlab(path, name)
    lines = list(enumerate(read_text(path, code_page="cp1252").split("\n"), 1))
    if path.suffix.lower() == ".csv":
        try:
            return _from_csv(path, [line for line in lines[header_lines:] if line[1].strip()], delimiter)
        except InputError as error:
            raise InputError(
                f'{error} (the table has delimiter = "{delimiter}", nHeaderLines = {header_lines})'
            ) from None
    return _from_text(path, [(number, line.partition("#")[0]) for number, line in lines], name)


def _from_text(path: Path, lines: Lines, name: str) -> list[list[float]]:
    headings = {
        found[1]: (k, found) for k, (_, line) in reversed([*enumerate(lines)]) if (found := _HEADING.match(line))
    }
    if name not in headings:
        raise InputError(f'{path} has no line "double {name}(ROWS,COLUMNS)".{did_you_mean(name, headings)}'.rstrip("."))
    first, heading = headings[name]
    height, width = int(heading[2]), int(heading[3])
    numbers: list[float] = []
    for number, line in lines[first + 1 :]:
        if _HEADING.match(line) or len(numbers) >= height * width:
            break
        numbers += [_number(path, number, cell) for cell in re.findall(r"[^\s,;]+", line)]
    if len(numbers) != height * width or not width:
        raise InputError(f"{path}:{first + 1}: {name} is {height} by {width}, and {len(numbers)} numbers follow")
    return [numbers[k : k + width] for k in range(0, len(numbers), width)]


def _from_csv(path: Path, lines: Lines, delimiter: str) -> list[list[float]]:
    rows: list[list[float]] = []
    for number, line in lines:
        rows.append(
            [_number(path, number, cell) for cell in line.strip().rstrip(delimiter).split(delimiter.strip(" ") or None)]
        )
        if len(rows[-1]) != len(rows[0]):
            raise InputError(f"{path}:{number}: this row has {len(rows[-1])} numbers, and the first {len(rows[0])}")
    return rows


def _from_matlab(path: Path, name: str) -> list[list[float]]:
    from scipy.io import loadmat

    try:
        content = loadmat(path)
    except Exception as error:  # SciPy has no one class for a damaged file
        raise InputError(f"{path} cannot be read as a MATLAB file of version 4 to 7 ({error})") from None
    matrices = {key: value for key, value in content.items() if getattr(value, "ndim", 0) == 2}
    if name not in matrices or matrices[name].dtype.kind not in "fiu":
        raise InputError(f'{path} holds no numeric matrix "{name}".{did_you_mean(name, matrices)}'.rstrip("."))
    return matrices[name].astype(float).tolist()


def _number(path: Path, line: int, cell: str) -> float:
    try:
        number = float(cell)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f'{path}:{line}: "{cell.strip()[:40]}" is not a number')
    return number
