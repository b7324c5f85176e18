"""Makes samples of the pictures in a file of arrays."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from inkdb.errors import InputError, UsageError
from inkdb.importer import ImportContext
from inkdb.records import Found, Pixels, Problem, Reading
from inkdb.text.names import counted, some

from ..columns import USUAL, Columns, Facts
from ..decoding import Scan, decode
from ..files import FileImporter, refuse_two_labels
from ..glyphs import (
    MAX_PIXELS,
    InkOption,
    Polarity,
    checked_ink,
    is_light,
    is_light_set,
    polarity_of,
    sample_of,
    spread_over,
)
from . import named, parquet_pictures, pixel_csv
from .labels import numbered_out_of_order, read_labels
from .pixel_columns import LEAST_ONE_HOT, one_hot_labels
from .shapes import Shape, pictures_of
from .stack import MAX_IMAGES, Stack

# The usual names of each field's column or array, in groups. A later group counts only if no earlier one fits.
FIELDS = {
    "image": ("image images img imgs pixels pixel_values", "x data fea features"),
    "label": (*USUAL["label"], "y", "arr_1"),
}


def _check_shape(shape: Shape) -> None:
    if len(shape) != 2 or not all(type(side) is int and side > 0 for side in shape):
        raise UsageError("--shape is the height and the width, as in 28x28.")


class ArrayImporter(FileImporter):
    """Imports files that hold many pictures. It is the `arrays` entry of the `inkdb.importers` group."""

    previews = True

    def __init__(
        self,
        *,
        labels: str | None = None,
        shape: Shape | None = None,
        transpose: bool = False,
        columns: Mapping[str, str] | None = None,
        ink: InkOption | None = None,
    ) -> None:
        """Check the user's options, and read the file at the path `labels`, if the labels have one of their own.

        `shape` is a picture's height and width, and `transpose` swaps its rows and columns. `columns` maps a field,
        such as `label`, to the column or array that holds it. `ink` says that the ink is dark or light, which is
        otherwise judged from the pictures.
        """
        if shape is not None:
            _check_shape(shape)
        self._shape = shape
        self._transpose = transpose
        self._wanted = Columns(columns, FIELDS)
        self._ink = checked_ink(ink)
        self._labels_path = labels
        self._labels = read_labels(labels, self._wanted) if labels else {}

    def begin(self, context: ImportContext) -> None:
        refuse_two_labels(context, "labels" if self._labels_path else None)

    def read_packed(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        """Return a reading for each of `files` but the file of labels. `given` are the paths as the user typed them."""
        files = [path for path in files if path != self._labels_path]
        if self._labels and len(files) != 1:
            raise UsageError(f"--labels goes with one file of pictures, and there are {len(files):,}.")
        return super().read_packed(files, given)

    def samples(self, data: bytes, reading: Reading) -> Iterator[Found | InputError]:
        """Yield a sample for each picture in the file, or the error for which it is left out."""
        stacks = self._stacks_in(data)
        if name := numbered_out_of_order(self._labels):
            message = (
                f"got its labels row by row from {self._labels_path}, whose column {name} is not in order. "
                "If that numbers the pictures, sort the file by it, and repeat the command with --update."
            )
            reading.warnings.append(Problem(reading.path, None, message))
        first = 0
        for stack in stacks:
            yield from stack.damaged
            if len(stack.pixels):
                yield from self._of_stack(stack, first, reading)
            first += len(stack.pixels)

    def _stacks_in(self, data: bytes) -> list[Stack]:
        """Read a file's pictures with the reader that its first bytes call for."""
        if named.is_named(data):
            return named.stacks_of(data, self._wanted, self._label_count())
        if data.startswith(b"PAR1"):  # Parquet
            return [parquet_pictures.stack_of(data, self._wanted)]
        # With `--labels`, `--column` names the columns of that file, so here only the usual names count.
        wanted = Columns({}, FIELDS) if self._labels else self._wanted
        return [pixel_csv.stack_of(data, wanted, self._shape)]

    def _label_count(self) -> int | None:
        """Return how many labels the `--labels` file has, or None without one."""
        return len(next(iter(self._labels.values()))) if self._labels else None

    def _of_stack(self, stack: Stack, first: int, reading: Reading) -> Iterator[Found | InputError]:
        """Yield the samples of one stack. `first` is the number of pictures in the file's earlier stacks.

        The pixels become 8-bit grey, and light ink is inverted. Notes and warnings go into the file's `reading`.
        """
        if len(stack.pixels) > MAX_IMAGES:
            raise InputError(f"has more than {MAX_IMAGES:,} pictures. Split it.")
        places = stack.places or range(len(stack.pixels))  # each picture's row, counting damaged rows too
        columns = self._with_one_label(self._with_labels(stack, places), reading)
        label = self._wanted.find("label", columns) or ""
        # `facts` gives a sample the label, writer and attributes in its row. As text, it names their columns.
        facts = Facts(self._wanted, columns, rows=({label: value} for value in columns.get(label, ())))
        polarity: Polarity
        if isinstance(stack.pixels, np.ndarray):
            stack.pixels, how_read = pictures_of(
                stack.pixels, self._shape, transpose=self._transpose, column_major=stack.column_major
            )
            polarity = self._ink or ("light" if is_light_set(stack.pixels) else "dark")
        else:
            how_read = "picture files"
            polarity = self._ink or polarity_of(self._witnesses(stack.pixels))
        if stack.unread:
            reading.notes.append(f"Not read: {some(stack.unread)}.")
        reading.notes.append(f"Pixels were taken from {stack.origin}, as {how_read}; {facts}.")
        for at, (place, pixels) in enumerate(zip(places, stack.pixels, strict=True)):
            try:
                scan = Scan(np.ascontiguousarray(pixels)) if isinstance(pixels, np.ndarray) else self._decoded(pixels)
            except InputError as error:
                yield InputError(f"row {place + 1} {error}")
                continue
            found = sample_of(scan, first + place, is_light(scan.grey, polarity))
            found.line = stack.lines[at] if stack.lines else None
            yield facts.apply(found, {name: values[at] for name, values in columns.items()})
        reading.warnings += [Problem(reading.path, None, warning) for warning in (*stack.warnings, *facts.warnings())]

    def _witnesses(self, files: list[bytes | None]) -> Iterator[Pixels]:
        """Yield the grey pixels of a spread of the picture files, by which the set's ink is judged light or dark."""
        for data in spread_over(files):
            with suppress(InputError):
                yield self._decoded(data).grey

    def _with_one_label(self, columns: dict[str, Sequence[Any]], reading: Reading) -> dict[str, Sequence[Any]]:
        """Return the columns, with any one-hot columns replaced by a single column of labels.

        A replacement is noted in the file's `reading`.
        """
        wants_no_label = self._wanted.given.get("label") == ""  # the user gave `--column label=`
        if wants_no_label or len(columns) < LEAST_ONE_HOT:
            return columns
        label = self._wanted.find("label", columns)
        one_hot = one_hot_labels(columns)
        if one_hot is None:
            return columns
        names, labels = one_hot
        if label and label not in names:
            return columns
        reading.notes.append(f"Each label is the place of the 1 in the columns {names[0]} to {names[-1]}.")
        others = {name: values for name, values in columns.items() if name not in names}
        return others | {label or "label": labels}

    def _with_labels(self, stack: Stack, places: Sequence[int]) -> dict[str, Sequence[Any]]:
        """Return the stack's columns, joined with those of the `--labels` file at the rows `places`.

        A damaged row keeps its place, so that those after it keep their labels.
        """
        count = self._label_count()
        if count is None:
            return stack.columns
        records = len(stack.pixels) + len(stack.damaged)
        if count != records:
            raise InputError(
                f"has {counted(records, 'picture')}, and {self._labels_path} has {counted(count, 'label')}. "
                "Check that the files belong together."
            )
        kept = {name: values for name, values in stack.columns.items() if not self._wanted.knows(name, "label")}
        return kept | {name: [values[place] for place in places] for name, values in self._labels.items()}

    def _decoded(self, data: bytes | None) -> Scan:
        """Decode a picture file that is stored in a table's cell, and transpose it if that was asked for."""
        if data is None:
            raise InputError("has no picture, or only its path. For such a table, use `import images --table`.")
        if (scan := decode(data)).grey.size > MAX_PIXELS:
            raise InputError("has a picture that is too large for one character.")
        if not self._transpose:
            return scan
        with_square_pixels = scan.square()
        return Scan(np.ascontiguousarray(with_square_pixels.T))
