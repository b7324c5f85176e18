"""Writes a run's stored model to a file of its own."""

from dataclasses import dataclass
from pathlib import Path

from inkdb.corpus.db.database import Database
from inkdb.corpus.runs.read import kept_models, list_runs
from inkdb.errors import ConflictError
from inkdb.exporters.staging import staged


@dataclass(frozen=True)
class ModelExport:
    """What `save_model` wrote. With `keeps_samples`, the file holds vectors of training samples."""

    run: str
    path: str
    bytes: int
    classes: int
    keeps_samples: bool
    warnings: tuple[str, ...]


def save_model(database: Database, name: str, destination: str, fold: int | None, force: bool) -> ModelExport:
    """Write the model of the run `name` to the file `destination`, and return what was written.

    `fold` picks the model, by default the first. With `force`, an existing file is replaced. A model that learnt from
    an erased writer is refused.
    """
    from inkdb.corpus.runs.save import load_model
    from inkdb.recognition.model_files import ModelFile, write_model
    from inkdb.recognition.registry import model_of

    with database.read() as connection:
        (run,) = list_runs(connection, name)
        stored, classes = load_model(connection, name, fold or 0)
        learnt_from_erased = kept_models(connection, name)  # for each fold that has a model
    fold_count = len(learnt_from_erased)
    if learnt_from_erased[fold or 0]:
        raise ConflictError(f"The model of {run.name} learnt from a writer who has been erased. Train it again.")
    model = model_of(run.model, stored.description, stored.arrays)
    keeps_samples = any(part.keeps_samples for part in model.parts)
    path = Path(destination).expanduser()
    with staged(path, is_folder=False, force=force, protected=database.path) as folder:
        content = ModelFile(run.model, run.parameters, run.versions, classes, stored.description, stored.arrays)
        write_model(folder / path.name, content)
    warnings = []
    if keeps_samples:
        warnings.append(
            f"{run.model} keeps feature vectors of training samples in the file, from which their shapes can be "
            "guessed. Share it only as you would share the handwriting."
        )
    if fold is None and fold_count > 1:
        warnings.append(f"This is the model of fold 0, of {fold_count}. --fold picks another.")
    return ModelExport(run.name, str(path), path.stat().st_size, len(set(classes)), keeps_samples, tuple(warnings))
