from collections import Counter

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Adapt, Fold, Json, Limit, Query, RunName, checked, joined, open_corpus, suggest
from inkdb.cli.select.ls import print_samples
from inkdb.text.names import counted, percent

SHOWN = 20  # samples, without --limit or --json
MOST_CLASSES = 10  # in the summary
SURE = 0.8  # the confidence under which a prediction is worth a look


def predict(
    context: typer.Context,
    run: RunName,
    query: Query = None,
    fold: Fold = 0,
    adapt: Adapt = False,
    limit: Limit = None,
    json: Json = False,
) -> None:
    """Store a run's predictions for more samples; by default, all that it never saw. No label changes.

    --limit shortens the list. All that match are predicted.

    Example: inkdb predict auto-1 labelled=no --adapt
    """
    with output.progress_bar() as progress:
        selection = checked(open_corpus(context).predict(run, joined(query), fold=fold, adapt=adapt, progress=progress))
    if json:
        print_samples(selection.first(limit), json)
        return
    shown = print_samples(selection.first(SHOWN if limit is None else limit), json, counting=False)
    predicted = _summarise(selection, shown)
    if predicted:
        suggest(context, "show", *(query or ()), f"run={run}", f"confidence=..{SURE}")


def _summarise(selection: "inkdb.Selection", shown: int) -> int:
    """Print a summary of the predictions, and return how many there are. `shown` is how many were listed."""
    classes = Counter[str]()
    unsure = 0
    labelled = 0
    agreeing = 0
    for sample in selection:
        if prediction := sample.prediction:
            classes[prediction.labels[0]] += 1
            unsure += prediction.confidences[0] < SURE
            if sample.label is not None:
                labelled += 1
                agreeing += prediction.labels[0] == sample.label
    total = classes.total()
    listed = f"; the list has {shown:,}, and --limit sets how many" if shown < total else ""
    output.say(f"Predicted {counted(total, 'sample')}{listed}.")
    if total:
        commonest = ", ".join(f"{label} {count:,}" for label, count in classes.most_common(MOST_CLASSES))
        ending = ", …" if len(classes) > MOST_CLASSES else "."
        output.say(f"In {counted(len(classes), 'class')}: {commonest}{ending}")
        output.say(f"Confidence under {SURE}: {unsure:,}.")
    if labelled:
        output.say(f"Of the {labelled:,} that have a label, {percent(agreeing / labelled)} agree with it.")
        output.note("That may include samples that it was trained on. For an accuracy, use: inkdb report RUN QUERY")
    return total
