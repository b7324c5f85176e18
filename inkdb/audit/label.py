"""Labels that are likely to be wrong."""

import numpy as np

from inkdb.audit.guesses import Guesses
from inkdb.audit.survey import Survey
from inkdb.corpus.query.columns import NONE
from inkdb.records import Finding

LEAST_ODDS = np.log(10)  # of another class over the given one


def wrong_labels(found: Survey, guesses: Guesses, at_least: int = 0) -> list[Finding]:
    """Those past the threshold, or the `at_least` worst if that is more. A reviewed sample is never raised."""
    open_rows = np.flatnonzero(found.audited & (found.facts.reviews == 0) & ~np.isnan(guesses.margins))
    ranked = open_rows[np.argsort(-guesses.margins[open_rows], kind="stable")]
    names, findings = found.names.classes, []
    for row in ranked[(guesses.odds[ranked] >= LEAST_ODDS) | (np.arange(len(ranked)) < at_least)].tolist():
        sample_id, label, rival = int(found.facts.ids[row]), names[found.facts.labels[row]], names[guesses.rivals[row]]
        best = zip(guesses.best[row].tolist(), guesses.confidences[row].round(4).tolist(), strict=True)
        doubted = guesses.odds[row] > 0
        findings.append(
            Finding(
                "label",
                float(guesses.margins[row]),
                (sample_id,),
                f"labelled {label}, but looks like {rival}" if doubted else f"labelled {label}; {rival} comes next",
                {"class": label, "writer": found.names.writers.get(found.facts.writers[row])},
                rival,
                tuple((names[class_id], share) for class_id, share in best if class_id != NONE),
                ("review", f"id={sample_id}"),
            )
        )
    return findings
