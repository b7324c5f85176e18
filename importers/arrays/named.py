"""Files of named arrays: npz, npy and mat. Nothing is ever unpickled."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from inkdb.errors import InputError
from inkdb.text.names import some

from ..columns import Columns
from .shapes import is_square
from .stack import LEAST_PIXELS, MAX_BYTES, Stack

# A part of a data set within an array's name, as in `x_train` or `testingLabels`. Longer spellings come first.
# It may run into the next word, as in `valx`, so the usual words that only begin like one are ruled out.
_PART = re.compile(
    r"(train|test|(?<![a-z])eval(?:uation)?|validation|valid|val(?!ue)|dev(?!ice|a?nagari))(ing)?", re.IGNORECASE
)
_NUMERIC = "biuf"  # numpy's kinds of data: boolean, integer, unsigned and float
_TOO_LARGE = f"unpacks to more than {MAX_BYTES >> 20} MB. Split it."


def is_named(data: bytes) -> bool:
    """Whether the bytes begin like an npz, npy or mat file."""
    is_npz = data.startswith(b"PK\x03\x04") and b".npy" in data[:400]
    return is_npz or data.startswith((b"\x93NUMPY", b"MATLAB"))


def arrays_of(data: bytes) -> dict[str, np.ndarray | None]:
    """Return the arrays of an npz, npy or mat file by name. One that holds objects is None."""
    try:
        with warnings.catch_warnings(action="ignore"):
            if data.startswith(b"MATLAB"):
                return dict(_of_matlab(data))
            if data.startswith(b"\x93NUMPY"):
                return {"arr_0": _of_npy(io.BytesIO(data), len(data))}
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
                if sum(entry.file_size for entry in entries) > MAX_BYTES:
                    raise InputError(_TOO_LARGE)
                return {
                    entry.filename.removesuffix(".npy"): _of_npy(archive.open(entry), entry.file_size)
                    for entry in entries
                }
    except InputError:
        raise
    except Exception as error:  # numpy, scipy and zipfile each have their own for a damaged file
        raise InputError(f"is damaged or cut short ({str(error)[:80]}). Get the file again.") from error


def _of_npy(stream: Any, size: int) -> np.ndarray | None:
    """Read an npy array from a stream of `size` bytes, and close it. Return None for objects or named fields."""
    with stream:
        major = np.lib.format.read_magic(stream)[0]
        read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, _, kind = read_header(stream)
        if kind.hasobject or kind.names:
            return None
        if math.prod(shape) * max(kind.itemsize, 1) > size:
            raise InputError("is cut short: an array has less data than it declares. Get the file again.")
        stream.seek(0)
        return np.asarray(np.lib.format.read_array(stream, allow_pickle=False))


def _of_matlab(data: bytes) -> Iterator[tuple[str, np.ndarray | None]]:
    """Yield the name and the array of each variable in a MAT file, or None for one that is not loaded."""
    from scipy.io import loadmat

    from .matlab import checked_variables

    if data.startswith(b"MATLAB 7.3"):
        raise InputError("is in MATLAB's format 7.3, which is not read. Save it with save(..., '-v7').")
    for name, variable in checked_variables(data):
        loaded = {name: None} if variable is None else loadmat(io.BytesIO(variable), simplify_cells=True)
        yield from _flattened({key: value for key, value in loaded.items() if not key.startswith("__")}, "")


def _flattened(values: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, np.ndarray | None]]:
    """Yield each array in nested MATLAB structs under a dotted name, or None for what is neither numbers nor text.

    `prefix` goes before each name. It has the names of the enclosing structs, as in `set.train.`.
    """
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, _plain_array(value)


def _plain_array(value: object) -> np.ndarray | None:
    """Return a MATLAB value as an array of numbers or of texts, or None if it is neither."""
    if not isinstance(value, np.ndarray | str | int | float):
        return None
    array = np.asarray(value)
    if isinstance(value, np.ndarray) and array.dtype == object and all(isinstance(item, str) for item in array.flat):
        return array.astype(str)
    if array.dtype.kind == "U":
        return np.asarray(np.char.rstrip(array))  # MATLAB pads a matrix of texts with spaces
    return array if array.dtype.kind in _NUMERIC else None


def lists_among(arrays: Mapping[str, np.ndarray | None]) -> dict[str, list[Any]]:
    """Return those of the arrays that have one value for each sample, as lists by name."""
    lists = {name: _values_of(array) for name, array in arrays.items()}
    return {name: values for name, values in lists.items() if values is not None}


def _values_of(array: np.ndarray | None) -> list[Any] | None:
    """Return an array as a list with one value for each sample, or None if it has another shape.

    A one-hot row becomes the place of its 1.
    """
    if array is None or array.dtype.kind not in _NUMERIC + "US":
        return None
    is_vector = sum(side > 1 for side in array.shape) <= 1
    if is_vector:
        return list(array.ravel().tolist())
    if array.ndim == 2 and array.dtype.kind in _NUMERIC:
        for rows in (array, array.T):
            ones_in_each_row = (rows == 1).sum(axis=1)
            is_one_hot = (ones_in_each_row == 1).all() and np.count_nonzero(rows) == len(rows)
            if is_one_hot:
                return list(rows.argmax(axis=1).tolist())
    return None


def _part(name: str) -> str:
    """Return the part of the data set that an array's name mentions, such as `train`, or an empty string."""
    match = _PART.search(name)
    part = match[1].lower() if match else ""
    return "val" if part in ("valid", "validation") else part


def _plain_name(name: str) -> str:
    """Return an array's name without its part or its structs: `y` for `y_train`, `labels` for `set.train.labels`."""
    return _PART.sub("", name).rpartition(".")[2].strip("_-") or name


def stacks_of(data: bytes, wanted: Columns, count: int | None) -> list[Stack]:
    """Return a stack for each array of pictures, such as `x_train` and `x_test`.

    `count` is the number of labels in a separate file, if there is one. `wanted` knows the usual names of the arrays of
    pictures and labels, and those that the user gave with `--column`.
    """
    arrays = arrays_of(data)
    lists = lists_among(arrays)
    pixels = {
        name: array
        for name, array in arrays.items()
        if array is not None and name not in lists and _may_be_pixels(array)
    }
    objects = [name for name, array in arrays.items() if array is None]
    if not pixels:
        why = f" {some(objects)} holds objects, which are never loaded: save plain arrays." if objects else ""
        raise InputError(f"has no array of pictures, among: {some(list(arrays))}.{why}")
    stacks = []
    read = {"classes"}  # the arrays that are used. One called `classes` has the names of numeric labels
    for chosen in _chosen_arrays(list(pixels), wanted):
        stack = _stack(chosen, pixels[chosen], lists, objects, wanted, count, is_matlab=data.startswith(b"MATLAB"))
        stacks.append(stack)
        read.add(chosen)
        read.update(name for name in lists if _part(name) == _part(chosen) and len(lists[name]) == len(stack.pixels))
    stacks[0].unread = [name for name in arrays if name not in read]
    return stacks


def _may_be_pixels(array: np.ndarray) -> bool:
    return array.dtype.kind in _NUMERIC and array.size >= LEAST_PIXELS


def _chosen_arrays(names: list[str], wanted: Columns) -> Iterator[str]:
    """Yield the name of the array of pictures for each part of the data set, from the `names` that may be one.

    A part is `train`, `test` or the like. If the user named the array, which `wanted` knows, only that is yielded.
    """
    if wanted.given.get("image"):
        parts = [_part(wanted.find("image", names) or "")]
    else:
        if any(map(_part, names)):  # beside x_train, an array such as `mapping` is no third part
            names = [name for name in names if _part(name) or wanted.knows(_plain_name(name), "image")]
        parts = list(dict.fromkeys(map(_part, names)))
    for part in parts:
        in_part = [name for name in names if _part(name) == part]
        usual = [name for name in in_part if wanted.knows(name, "image") or wanted.knows(_plain_name(name), "image")]
        fitting = usual or in_part
        if len(fitting) > 1:
            raise InputError(
                f"has {some(fitting)}, and each could be the pictures. Say which, as in --column image={fitting[0]}"
            )
        yield fitting[0]


def _stack(
    name: str,
    array: np.ndarray,
    lists: dict[str, list[Any]],
    objects: list[str],
    wanted: Columns,
    count: int | None,
    is_matlab: bool,
) -> Stack:
    """Return the stack for the array of pictures called `name`, with its labels and its other columns.

    `lists` are the file's arrays that have one value for each sample, and `objects` the names of those that were not
    loaded. `count` is the number of labels in a separate file, if there is one. `wanted` knows the names that the
    label's array may have. The array's axes are reordered so that the samples come first, and numeric labels are
    replaced by the names in any array called `classes`.
    """

    def column(key: str) -> str:
        """Return the column name for the array `key`: `y` for `y_train`, unless the user gave that very name."""
        return key if key in wanted.given.values() else _plain_name(key)

    columns = {column(key): values for key, values in lists.items() if _part(key) == _part(name) and key != "classes"}
    classes = lists.get("classes", [])
    others = [column(key) for key in (*lists, *objects) if key != "classes"]  # those of every part
    lacks_labels = count is None and not any(wanted.knows(key, "label") for key in others)
    if lacks_labels and wanted.knows("classes", "label") and len(classes) == len(array):
        columns["classes"] = classes  # these are the labels themselves, and not their names
        classes = []
    # If the labels have a file of their own, the column that the user named for them need not be in this one.
    label = wanted.find("label", columns, strict=count is None)
    if label:
        count = len(columns[label])
    elif count is None:
        for key in objects:
            if wanted.knows(column(key), "label"):
                raise InputError(
                    f"has its labels in {key} as objects, which are never loaded. Give them with --labels."
                )
    if count is not None and count not in (array.shape[0], array.shape[-1]):
        if count != 1:
            raise InputError(f"has {count:,} labels, which fit no side of {name}, of the shape {array.shape}.")
        array = array[None]  # with one label, the whole array is one picture
    if _has_samples_last(array.shape, count, is_matlab):
        array = np.moveaxis(array, -1, 0)
    stack = Stack(f"the array {name}", array, column_major=is_matlab)
    stack.columns = {key: values for key, values in columns.items() if len(values) == len(array)}
    if label:
        stack.columns[label] = _class_names(columns[label], classes, is_matlab, stack.warnings)
    if label == "labels":
        stack.columns.pop("y", None)  # beside `labels`, it is taken for the same classes as numbers
    if part := _part(name):
        stack.columns["part"] = [part] * len(array)
    return stack


def _has_samples_last(shape: tuple[int, ...], count: int | None, is_matlab: bool) -> bool:
    """Whether the last axis of an array of this `shape` counts the samples, as is usual in MATLAB.

    `count` is the number of labels, or None if there are none.
    """
    if count is not None and shape[0] != shape[-1]:
        return shape[0] != count
    if not is_matlab:
        return False
    # Flat pictures lie along the axis whose length is a square number. Otherwise, the two sides of a picture are
    # usually equal, and shorter than the axis of the samples.
    if len(shape) == 2:
        return count is None and is_square(shape[0]) and not is_square(shape[1])
    if shape[0] == shape[1] or shape[-1] > max(shape[:2]):
        return True
    return count is not None and shape[1] != shape[2]


def _class_names(labels: list[Any], names: list[Any], is_matlab: bool, warnings: list[str]) -> list[Any]:
    """Return the labels, with each number replaced by that item of `names` if all are valid indices into it.

    MATLAB counts from 1. Any doubt about the numbering is added to `warnings`.
    """
    if not labels or not all(type(label) in (int, float) and float(label).is_integer() for label in labels):
        return labels
    least = int(min(labels))
    most = int(max(labels))
    if not names and is_matlab and (least, most) == (1, 10):
        warnings.append("has the labels 1 to 10. If they are digits, one may stand for another: see --label-map.")
    fits_from_zero = least >= 0 and most < len(names)
    fits_from_one = least >= 1 and most <= len(names)
    if not names or set(labels) <= set(names):  # they are the classes' names already
        return labels
    if not (fits_from_zero or fits_from_one):
        warnings.append(
            f"has labels from {least} to {most}, which do not fit its {len(names):,} classes. "
            "They were kept as numbers: see --label-map."
        )
        return labels
    counts_from_one = fits_from_one and (is_matlab or not fits_from_zero)
    first = 1 if counts_from_one else 0
    if fits_from_zero and fits_from_one:
        warnings.append(f"has labels that may count its classes from 0 or from 1. They were counted from {first}.")
    return [names[int(label) - first] for label in labels]
