"""Naming the columns that are not read, but look as if they mattered."""

import difflib
from collections.abc import Collection, Iterator, Mapping

from cosim.tables import Column, Table
from cosim.tables.cells import is_number
from cosim.tables.quality import has_quality_words, not_good
from cosim.tables.timestamps import is_timestamp
from cosim.tables.titles import QUALITY_WORDS, VALUE_WORDS, bare, tag_beside


def unread_columns(
    table: Table, read: Mapping[str, Column], lacking: Collection[str], variables: Collection[str]
) -> Iterator[str]:
    """lacking: the signals for which no column was found. variables: the model's."""
    titles = {column.title for column in (*read.values(), table.time_column)}
    unread = [column for column in table.columns if column.title not in titles and column.first]
    modelled = [f'"{column.name}"' for column in unread if column.name in variables and is_number(column.first)]
    if modelled:
        yield (
            f"the model has {', '.join(modelled)}, but a column is read only for a sensor or a known input. To use "
            "it, list it under [sensors] or [inputs]."
        )
    for column in unread:
        if column.name in variables:
            continue
        if similar := [name for name in lacking if _resembles(column.name, name)]:
            flag = f'--map "{similar[0]}={column.name}"'
            yield f'column "{column.name}" is not read. If it is {similar[0]}, say so: {flag}.'
        elif is_timestamp(column.first):
            if _differs_from_the_clock(table, column):
                clock = table.time_column.title
                yield f'column "{column.title}" holds other times, which are not used. Values count at "{clock}".'
        elif _marks_rows(table, column):
            yield (
                f'column "{column.title}" looks like a quality, but not of a signal that is read, so it is ignored. '
                'To apply it, name it after its signal, as in "T1 Quality".'
            )


def _resembles(title: str, name: str) -> bool:
    words = "".join(letter if letter.isalnum() else " " for letter in title.casefold()).split()
    return bare(name) in words or bool(difflib.get_close_matches(bare(name), [bare(title)], cutoff=0.8))


def _differs_from_the_clock(table: Table, column: Column) -> bool:
    """Other than by its zone, as far as the minutes and seconds show."""
    clock = table.time_column
    if not is_timestamp(clock.first) or ":" not in column.first:
        return False
    pairs = zip(column.cells, clock.cells, strict=False)
    return any(own.partition(":")[2][:2] != other.partition(":")[2][:2] for own, other in pairs if own and other)


def _marks_rows(table: Table, column: Column) -> bool:
    """Whether it calls some rows bad, and does not plainly belong to a tag that is not read."""
    tag = tag_beside(column.title, QUALITY_WORDS)
    if tag and any(tag in (bare(other.name), tag_beside(other.name, VALUE_WORDS)) for other in table.columns):
        return False
    if tag is None and (is_number(column.first) or not has_quality_words([column.first])):
        return False
    return not column.title.endswith(".status") and bool(not_good(column.title, column.cells, table.dialect.good))
