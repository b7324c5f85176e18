"""The JSON of samples, cards and changes."""

from collections.abc import Container

from inkdb.records import Change, Glyph, Ink, Sample
from inkdb.review.cards import Card, Cards
from inkdb.text.summaries import marked_summary
from inkdb.workbench.calls import Call, Json
from inkdb.workbench.drawings import drawing, large_drawing

MOST_BESIDE = 6  # samples in each row of examples
MOST_HISTORY = 12


def sample_json(sample: Sample, version: int) -> Json:
    """The JSON that a tile or a box shows of a sample. `version` is the id of its last change."""
    guess = sample.prediction
    return {
        "id": sample.id,
        "version": version,
        "label": sample.label,
        "writer": sample.writer,
        "status": sample.status,
        "reviewed": sample.reviewed,
        "tags": sample.tags,
        "reason": sample.reason,
        "predicted": guess and guess.labels[0],
    }


def change_json(call: Call, change: Change | None, from_elsewhere: Container[int] = ()) -> Json | None:
    """A change as the caller may see it, or None for no change.

    `from_elsewhere` has the ids of the changes whose summaries were written in another corpus. Those are marked.
    """
    if change is None:
        return None
    summary = marked_summary(call.discreet(change.summary), from_elsewhere=change.id in from_elsewhere)
    return {
        "id": change.id,
        "by": change.by,
        "at": change.at.isoformat(),
        "summary": summary,
        "samples": change.samples,
    }


def card_json(call: Call, cards: Cards, card: Card) -> Json:
    """The JSON of a card, with all that helps to decide about its sample.

    `cards` finds the samples to compare it with. `best` are the labels to offer, with their confidences, and `judge`
    names their source, such as "the audit". Only the owner gets the writer's details.
    """
    sample = card.sample
    examples = _examples_json(cards, card)
    history = call.corpus.select([sample.id]).log(MOST_HISTORY)
    from_elsewhere = call.corpus.changes_from_elsewhere() if history else set()
    return sample_json(sample, card.version) | {
        "drawing": large_drawing(card.data),
        "session": sample.session,
        "source": sample.source,
        "importedLabel": sample.imported_label,
        "place": sample.place and {"row": sample.place.row, "column": sample.place.column},
        "attributes": sample.attributes,
        "writerDetails": call.corpus.writers.details_of(sample.writer) if call.is_owner and sample.writer else {},
        "best": card.best,
        "judge": card.judge,
        "findings": [finding.message for finding in card.findings],
        "votes": [{"voter": vote.voter, "label": vote.label} for vote in card.votes],
        "history": [change_json(call, change, from_elsewhere) for change in history],
        "examples": examples,
    }


def _examples_json(cards: Cards, card: Card) -> list[Json]:
    """The rows of samples to compare a card with. A row that would be empty is left out."""
    others, copies = cards.peers(card)
    rows: list[tuple[str, str | None, list[Ink | Glyph]]] = []
    for name in (card.sample.label, card.rival):  # the rival is the likeliest other label
        if name is not None:
            rows.append(("Typical", name, cards.typical(name, card)))
    rows.append(("Copies", None, copies))
    rows.append(("The writer's other", card.sample.label, others))
    examples: list[Json] = []
    for title, label, samples in rows:
        if samples:
            drawings = [drawing(data) for data in samples[:MOST_BESIDE]]
            examples.append({"title": title, "label": label, "drawings": drawings})
    return examples
