"""A model as one file: a zip of `model.json` and numpy arrays. It holds no pickle, and nothing of the corpus."""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from inkdb.errors import InputError
from inkdb.files.npy_files import read_array

KIND = "inkdb-model"
VERSION = 1
FACTS = "model.json"
MAX_BYTES = 1 << 31  # once unpacked
MAX_FACTS_BYTES = 1 << 24
MOST_ARRAYS = 10_000
MOST_INFLATION = 100  # inkdb does not compress, but a user's archiver may


@dataclass(frozen=True, eq=False)
class ModelFile:
    """`classes` has the label of each output. `description` and `arrays` are those of `Model.taken_apart`."""

    recipe: str
    parameters: Mapping[str, Any]
    versions: Mapping[str, str]
    classes: Sequence[str]
    description: Mapping[str, Any]
    arrays: Mapping[str, np.ndarray]


def write_model(path: Path, model: ModelFile) -> None:
    """Write the file. The same model always gives the same bytes."""
    facts = {
        "format": KIND,
        "version": VERSION,
        "recipe": model.recipe,
        "parameters": model.parameters,
        "versions": model.versions,
        "classes": model.classes,
        "model": model.description,
        "arrays": sorted(model.arrays),
    }
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(zipfile.ZipInfo(FACTS), json.dumps(facts, indent=1))
        for name in sorted(model.arrays):
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, model.arrays[name], allow_pickle=False)


def read_model(path: str) -> ModelFile:
    """Read the file, or say why it is refused."""
    if not os.path.isfile(path):
        raise InputError(f"{path}: there is no such file. Save a run's model with: inkdb runs save RUN FILE")
    try:
        with zipfile.ZipFile(path) as archive:
            _refuse_oversized(archive, os.path.getsize(path))
            return _read(archive)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from error
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path}: is damaged, or is no model of inkdb's ({str(error)[:100]}). Save it again with: inkdb runs save"
        ) from error


def _refuse_oversized(archive: zipfile.ZipFile, size: int) -> None:
    """Raise `InputError` if an archive of `size` bytes would unpack to too much."""
    members = archive.infolist()
    too_many_bytes = sum(member.file_size for member in members) > min(MAX_BYTES, MOST_INFLATION * size)
    too_many_arrays = len(members) > MOST_ARRAYS
    if too_many_bytes or too_many_arrays or archive.getinfo(FACTS).file_size > MAX_FACTS_BYTES:
        raise InputError(
            f"is too large: a model unpacks to at most {MAX_BYTES >> 30} GB, and {MOST_INFLATION} times its size."
        )


def _is_of_kind(value: object, kind: type) -> bool:
    """True if the value has this type. A list must hold only strings."""
    if kind is list:
        return isinstance(value, list) and all(isinstance(item, str) for item in value)
    return isinstance(value, kind)


def _read(archive: zipfile.ZipFile) -> ModelFile:
    """Read a model from an open archive, checking the type of each fact and array."""
    facts = json.loads(archive.read(FACTS))
    if not isinstance(facts, dict) or facts.get("format") != KIND or type(facts.get("version")) is not int:
        raise ValueError(f"its {FACTS} is of another format")
    if facts["version"] > VERSION:
        raise InputError(f"was saved by a newer inkdb (format {facts['version']}). Upgrade inkdb to use it.")
    kinds = {"recipe": str, "parameters": dict, "versions": dict, "classes": list, "model": dict, "arrays": list}
    for key, kind in kinds.items():
        if not _is_of_kind(facts[key], kind):
            raise ValueError(f"its {key} cannot be read")
    arrays = {}
    for name in dict.fromkeys(facts["arrays"]):
        with archive.open(f"{name}.npy") as member:
            arrays[name] = read_array(member, f"array {name}", MAX_BYTES)
            member.read(1)  # the checksum is only compared at the end
        if arrays[name].dtype.kind not in "biuf":  # booleans, signed or unsigned integers, floats
            raise ValueError(f"its array {name} is not of numbers")
    return ModelFile(facts["recipe"], facts["parameters"], facts["versions"], facts["classes"], facts["model"], arrays)
