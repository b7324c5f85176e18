"""Which class was written just before each sample, where the order of writing is known.

`NONE` stands for a missing value: no label, or no page for a sample that was not cut from a scan.
"""

from collections.abc import Collection

import numpy as np

from inkdb.corpus.history.imports import PEN_PAGE
from inkdb.corpus.query.columns import NONE, SampleColumns
from inkdb.recognition.boxes import groups_of, numbered
from inkdb.records import Integers, Mask

LONGEST_REPEAT = 3  # samples that repeat one prompt
LEAST_STEPS = 5  # from one sample of a writer to the next, for a file to show an order
ROUNDING = 1e-9  # a share must pass its limit by more than this
RECORDED_FORMATS = (PEN_PAGE, "unipen", "inkml")  # which a tablet writes as the pen goes


def written_before(facts: SampleColumns, guessed: Integers, recordings: Collection[int]) -> Integers:
    """Return, for each sample, the class that was written just before it, or `NONE` where that is unknown.

    `guessed` is the class that the model finds likeliest for each sample. If the sample before looks like the class
    before it, the writer was repeating a prompt, and that earlier class is given, up to `LONGEST_REPEAT` back. A page
    is in the order of writing, and so are the sources whose ids are in `recordings`, unless their writers are mixed.
    Any other file may have been shuffled, and counts only where its labels follow each other in a regular way.
    """
    order = np.lexsort((facts.positions, facts.pages, facts.sources))
    # Here a file is one writer's part of a source. `files` has each sample's, as a number from 0.
    files = numbered(facts.sources, facts.writers)
    # A step leads from one sample to the next of the same file. `earlier` and `later` are its two rows.
    is_step = np.diff(files[order]) == 0
    earlier = order[:-1][is_step]
    later = order[1:][is_step]
    # A writer's samples are one unbroken run of the source if they have one step fewer than samples.
    samples_in_file = np.bincount(files)
    steps_in_file = np.bincount(files[later], minlength=len(samples_in_file))
    is_one_run = steps_in_file == samples_in_file - 1
    is_recorded = np.isin(facts.sources[later], list(recordings)) & is_one_run[files[later]]
    is_recorded |= facts.pages[later] != NONE
    is_ordered = is_recorded | _are_regular(facts.labels[earlier], facts.labels[later], files[later])
    earlier = earlier[is_ordered]
    later = later[is_ordered]

    before = np.full(len(facts), NONE)
    before[later] = facts.labels[earlier]
    # Each round passes a repeated prompt on by one more sample.
    for _ in range(LONGEST_REPEAT - 1):
        slipped = (guessed[earlier] == before[earlier]) & (before[earlier] != NONE)
        before[later] = np.where(slipped, before[earlier], facts.labels[earlier])
    return before


def _are_regular(earlier: Integers, later: Integers, files: Integers) -> Mask:
    """Mark the steps that are in a file whose labels follow each other in a regular way.

    Each array has an entry for each step: the label before it, the label after it, and the number of its file.

    A usual step repeats the label, or goes on to the one that most often follows it. A regular file's share of usual
    steps is nearer to 1 than to the share that shuffling would give: if that is 20%, it needs more than 60%.
    """
    regular = np.zeros(len(files), bool)
    if not len(files):
        return regular
    classes, numbers = np.unique([earlier, later], return_inverse=True)
    earlier, later = numbers.reshape(2, -1)
    successors = _usual_successors(earlier, later, len(classes))
    is_usual = (later == earlier) | (later == successors[earlier])
    for steps in groups_of(files):
        if len(steps) >= LEAST_STEPS:
            # Each class's share of the file. The extra last one is 0, and stands for "no usual successor".
            shares = np.bincount(later[steps], minlength=len(classes) + 1) / len(steps)
            chance_of_repeat = shares[earlier[steps]]
            chance_of_successor = shares[successors[earlier[steps]]]
            by_chance = (chance_of_repeat + chance_of_successor).mean()
            regular[steps] = is_usual[steps].mean() > (1 + by_chance) / 2 + ROUNDING
    return regular


def _usual_successors(earlier: Integers, later: Integers, classes: int) -> Integers:
    """Return, for each class, the other class that follows it most often, and at least twice.

    `earlier` and `later` are the classes before and after each step, numbered from 0 up to the count `classes`. A class
    without such a successor gets the value `classes`.
    """
    changes = earlier != later
    pair_numbers = earlier[changes] * classes + later[changes]  # one number for both, which `divmod` parts again
    pairs, counts = np.unique(pair_numbers, return_counts=True)
    successors = np.full(classes, classes)
    order = np.argsort(counts, kind="stable")  # the commonest come last, and so overwrite the others
    for pair in pairs[order][counts[order] > 1].tolist():
        label, successor = divmod(pair, classes)
        successors[label] = successor
    return successors
