"""`inkdb audit`.

The check called "writer" finds whole writers, pages and sessions that are wrong. A finding's `facts` depend on its
check, and its `mend` has the words of the inkdb command that deals with it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import Annotated, Any

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, Query, Seed, checked, command, joined, listed, open_corpus, relabel_command, suggest
from inkdb.records import CHECKS, Finding
from inkdb.text.names import counted, some

SHOWN = 5  # findings of each check, without --limit; more if it has more kinds
MOST_PAIRS = 12  # of classes that look alike
MOST_IDS = 50  # in a suggested command
MOST_IDS_SHOWN = 6  # before a finding's message
# A leak's kind, for one and for several, by its fact `exact`. A writer's leak does not have that fact.
_LEAK_KINDS = {
    None: ("writer", "writers"),
    True: ("group of identical samples", "groups of identical samples"),
    False: ("group of near copies", "groups of near copies"),
}
# The facts that tell one kind of a check's findings from another, in the printed list.
_KIND_FACTS = {
    "duplicate": ("exact", "across_labels"),
    "leak": ("split", "exact"),
    "outlier": ("kind",),
    "writer": ("fault",),
}


def audit(
    context: typer.Context,
    query: Query = None,
    check: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help=f"Only this check: {', '.join(CHECKS)}. May be repeated.")
    ] = None,
    limit: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=2**31,
            metavar="N",
            help="List N findings, the worst of each kind in turn; with --json, the N worst. "
            "With --check label, whatever their score. That flags no more.",
        ),
    ] = None,
    again: Annotated[bool, typer.Option("--again", help="Also doubt the samples that were checked singly.")] = False,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Find likely wrong labels, copies, leaks, outliers and whole pages or sessions that are wrong.

    Example: inkdb audit session=tablet --check label --limit 50
    """
    corpus = open_corpus(context)
    checked(corpus.select(joined(query)))
    checks = [name.lower() for name in listed(check)] if check else CHECKS
    # So many of the most doubtful labels are listed whatever their score, without being flagged for that.
    look_at = limit if limit and set(checks) == {"label"} else 0
    with output.progress_bar() as progress:
        result = corpus.audit(joined(query), checks=checks, look_at=look_at, again=again, seed=seed, progress=progress)
    for note in result.notes:
        output.warn(note)
    if json:
        for finding in result.findings[:limit]:
            output.say_json(_as_json(context, finding))
        for remark in _about_labels(context, result):
            output.note(remark)
        return
    _print_audit(context, result, limit)
    failed_checks = {name for name in result.checks if _of_check(result.findings, name)}
    if "writer" in failed_checks:
        output.note("Mend what is wrong as a whole first, then audit again: it misleads the other checks.")
    elif failed_checks - {"leak"}:
        # Labels that are only looked at are not stored, so the review may have nothing to show.
        if look_at and not corpus.select(joined(query)).findings():
            return
        review_query = [*query, "flagged=yes"] if query else []
        suggest(context, "review", *review_query)


def _of_check(findings: Sequence[Finding], check: str) -> list[Finding]:
    return [finding for finding in findings if finding.check == check]


def _print_audit(context: typer.Context, result: "inkdb.Audit", limit: int | None) -> None:
    """Print a table of the checks, remarks on the labels, and the worst findings: `limit` in all, or a few of each."""
    output.say(f"Audited {counted(result.samples, 'sample')}.")
    by_check = {check: _of_check(result.findings, check) for check in result.checks}
    rows = ([check, len(findings), _summary(check, findings)] for check, findings in by_check.items())
    output.table(["check", ">findings", ""], rows)
    for remark in _about_labels(context, result):
        output.say(remark)
    to_show = _few_of_each(by_check) if limit is None else _shared_out(result.findings, limit)
    shown_identities = set(map(id, to_show))  # a finding has a dict, so it cannot be hashed
    for check, findings in by_check.items():
        shown = [finding for finding in findings if id(finding) in shown_identities]
        if shown:
            _print_findings(context, check, shown, findings)


def _few_of_each(by_check: dict[str, list[Finding]]) -> list[Finding]:
    """Choose a few findings of each check, with at least one of each kind, and all those of the writer check."""
    chosen = []
    for check, findings in by_check.items():
        kinds = _by_kind(findings)
        most = len(findings) if check == "writer" else max(SHOWN, len(kinds))
        chosen += _in_turn(kinds)[:most]
    return chosen


def _shared_out(findings: Sequence[Finding], limit: int) -> list[Finding]:
    """Choose `limit` of the findings, which come worst first. The checks take turns, and so do the kinds of each."""
    checks = dict.fromkeys(finding.check for finding in findings)
    queues = [_in_turn(_by_kind(_of_check(findings, check))) for check in checks]
    return _in_turn(queues)[:limit]


def _by_kind(findings: Sequence[Finding]) -> list[list[Finding]]:
    """Group one check's findings by their kind, keeping their order."""
    kinds = defaultdict(list)
    for finding in findings:
        kind = tuple(finding.facts.get(fact) for fact in _KIND_FACTS.get(finding.check, ()))
        kinds[kind].append(finding)
    return list(kinds.values())


def _in_turn(groups: Iterable[Sequence[Finding]]) -> list[Finding]:
    """The first finding of each group, then the second of each, and so on."""
    return [finding for turn in zip_longest(*groups) for finding in turn if finding is not None]


def _about_labels(context: typer.Context, result: "inkdb.Audit") -> Iterator[str]:
    """Yield remarks on the label check: what it passed over, how many are likely wrong, and classes that look alike."""
    if result.passed_over:
        passed_over = counted(result.passed_over, "sample")
        yield f"Passed over {passed_over} that a person has checked singly. --again includes them."
    labels = _of_check(result.findings, "label")
    if labels:
        likely = f"About {result.likely_wrong:,}" if result.likely_wrong else "Few or none"
        raised = _count_raised(labels)
        if raised == len(labels):
            yield f"{likely} of the {counted(raised, 'label')} raised are likely to be wrong."
        else:
            yield f"{likely} of the {counted(len(labels), 'label')} listed are likely to be wrong. Raised: {raised:,}."
    # If a pair of classes is confused in one direction only, `one_way` is the label that its doubtful samples have.
    both_ways = [pair for pair in result.confused if not pair.one_way]
    if both_ways:
        pairs = [f"{' and '.join(pair.classes)} ({pair.share:.0%})" for pair in both_ways]
        yield f"Many writers write these alike, so few of them are raised: {some(pairs, MOST_PAIRS)}."
    one_way = [pair for pair in result.confused if pair.one_way]
    for pair in one_way[:MOST_PAIRS]:
        (other,) = set(pair.classes) - {pair.one_way}
        ids = ",".join(map(str, pair.ids[:MOST_IDS]))
        review = command(context, "review", f"id={ids}")
        yield (
            f"{counted(len(pair.ids), 'sample')} labelled {pair.one_way} look like {other}, and hardly any the other "
            f"way. Few are raised, since some may write it so. If not, they are wrong: {review}"
        )


def _count_raised(labels: Sequence[Finding]) -> int:
    """How many findings of the label check are flagged. The others are only listed, for --limit."""
    from inkdb.audit.label import RAISED

    return sum(finding.score >= RAISED for finding in labels)


def _as_json(context: typer.Context, finding: Finding) -> dict[str, Any]:
    """A finding as JSON, with the command that mends it."""
    about_sample: dict[str, Any] = {}
    if finding.check in ("label", "outlier"):
        about_sample["id"] = finding.ids[0]
    if finding.check == "label":
        about_sample["suggested"] = finding.suggested
        about_sample["best"] = [{"class": label, "confidence": confidence} for label, confidence in finding.best]
    advice = {"message": finding.message, "mend": command(context, *finding.mend), "ids": finding.ids}
    return {"check": finding.check, "score": finding.score, **about_sample, **finding.facts, **advice}


def _summary(check: str, findings: Sequence[Finding]) -> str:
    """A few words that count one check's findings by kind. It is empty for a check that has no kinds."""
    if not findings:
        return ""
    if check == "duplicate":
        return _count_duplicates(findings)
    if check == "leak":
        return _count_leaks(findings)
    if check == "outlier":
        return _count_by_fact(findings, "kind")
    if check == "writer":
        return _count_by_fact(findings, "fault")
    return ""


def _count_duplicates(findings: Sequence[Finding]) -> str:
    """The words for how many groups are identical and how many are near copies."""
    exact = [finding.facts for finding in findings if finding.facts["exact"]]
    text = f"{counted(len(exact), 'group')} of identical samples"
    if exact:
        across_writers = sum(facts["across_writers"] for facts in exact)
        across_labels = sum(facts["across_labels"] for facts in exact)
        text += f" ({across_writers:,} across writers, {across_labels:,} across labels)"
    return f"{text}, {len(findings) - len(exact):,} of near copies"


def _count_leaks(findings: Sequence[Finding]) -> str:
    """The words for how many writers and groups of copies are on both sides of a split."""
    kinds = Counter(_LEAK_KINDS[finding.facts.get("exact")] for finding in findings)
    parts = []
    for (singular, plural), count in kinds.items():
        parts.append(f"{count:,} {singular if count == 1 else plural}")
    return ", ".join(parts)


def _count_by_fact(findings: Sequence[Finding], fact: str) -> str:
    counts = Counter(finding.facts[fact] for finding in findings)
    return ", ".join(f"{count:,} {value}" for value, count in counts.most_common())


def _print_findings(context: typer.Context, check: str, shown: list[Finding], findings: list[Finding]) -> None:
    """Print the `shown` ones among all the `findings` of one check. Both come worst first."""
    output.say()
    if len(shown) == len(findings):
        output.say(f"{check}:")
    elif shown == findings[: len(shown)]:
        output.say(f"{check}, the worst {len(shown):,} of {len(findings):,}:")
    else:
        output.say(f"{check}, {len(shown):,} of {len(findings):,}, the worst of each kind in turn:")
    for finding in shown:
        is_leaked_writer = "split" in finding.facts and "writer" in finding.facts
        if check == "writer" or is_leaked_writer:
            output.say(f"  {finding.message}")
        else:
            ids = some(list(map(str, finding.ids)), MOST_IDS_SHOWN).replace(", ", ",")
            output.say(f"  id={ids}: {finding.message}")
        if check == "writer":
            _print_remedies(context, finding)


def _print_remedies(context: typer.Context, finding: Finding) -> None:
    """Print the command that mends a finding of the writer check, and a `relabel` if it suggests a label."""
    output.say(f"    To mend it: {command(context, *finding.mend)}")
    suggested = finding.facts.get("suggested")
    if suggested:
        query = finding.mend[1:]  # after the command's name
        relabel = relabel_command(context, suggested, *query)
        output.say(f"    If it is all {suggested}, and no unusual form of {finding.facts['class']}: {relabel}")
