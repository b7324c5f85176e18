from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, Query, Seed, checked, command, joined, open_corpus, suggest
from inkdb.records import CHECKS, Finding
from inkdb.text.names import counted, some

SHOWN = 5  # findings of each check, without --limit
MOST_PAIRS = 12
MOST_IDS = 50  # in a suggested command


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
            help="List the N worst; with --check label, whatever their score. That flags no more.",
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
    checks = [name.strip().lower() for names in check for name in names.split(",")] if check else CHECKS
    look_at = (limit or 0) if set(checks) == {"label"} else 0
    with output.progress_bar() as progress:
        done = corpus.audit(joined(query), checks=checks, look_at=look_at, again=again, seed=seed, progress=progress)
    for note in done.notes:
        output.warn(note)
    if json:
        for finding in done.findings[:limit]:
            output.say_json(_as_json(context, finding))
        for remark in _about_labels(context, done):
            output.note(remark)
        return
    output.say(f"Audited {counted(done.samples, 'sample')}.")
    by_check = {name: [finding for finding in done.findings if finding.check == name] for name in done.checks}
    output.table(
        ["check", ">findings", ""],
        ([name, len(findings), _summary(name, findings)] for name, findings in by_check.items()),
    )
    for remark in _about_labels(context, done):
        output.say(remark)
    listed = done.findings[:limit]
    for name in by_check:
        findings = [finding for finding in listed if finding.check == name]
        _print(context, name, findings[:SHOWN] if limit is None and name != "writer" else findings, len(by_check[name]))
    if by_check.get("writer"):
        output.note("Mend what is wrong as a whole first, then audit again: it misleads the other checks.")
    elif any(name != "leak" and findings for name, findings in by_check.items()) and (
        not look_at or _has_flagged(corpus, query)
    ):
        suggest(context, "review", *((*query, "flagged=yes") if query else ()))


def _has_flagged(corpus: "inkdb.Corpus", query: list[str] | None) -> bool:
    return bool(corpus.select(joined(query)).findings())


def _about_labels(context: typer.Context, done: "inkdb.Audit") -> Iterator[str]:
    """Yield remarks on the label check: what it passed over, how many are likely wrong, and classes that look alike."""
    if done.passed_over:
        passed_over = counted(done.passed_over, "sample")
        yield f"Passed over {passed_over} that a person has checked singly. --again includes them."
    if raised := sum(finding.check == "label" for finding in done.findings):
        likely = f"About {done.likely_wrong:,}" if done.likely_wrong else "Few or none"
        yield f"{likely} of the {counted(raised, 'label')} raised are likely to be wrong."
    if pairs := [f"{' and '.join(pair.classes)} ({pair.share:.0%})" for pair in done.confused if not pair.one_way]:
        yield f"Many writers write these alike, so few of them are raised: {some(pairs, MOST_PAIRS)}."
    for pair in [pair for pair in done.confused if pair.one_way][:MOST_PAIRS]:
        (other,) = set(pair.classes) - {pair.one_way}
        review = command(context, "review", f"id={','.join(map(str, pair.ids[:MOST_IDS]))}")
        yield (
            f"{counted(len(pair.ids), 'sample')} labelled {pair.one_way} look like {other}, and hardly any the other "
            f"way. Few are raised, since some may write it so. If not, they are wrong: {review}"
        )


def _as_json(context: typer.Context, finding: Finding) -> dict[str, Any]:
    """A finding as JSON, with the command that mends it."""
    about_sample: dict[str, Any] = {"id": finding.ids[0]} if finding.check in ("label", "outlier") else {}
    if finding.check == "label":
        about_sample |= {
            "suggested": finding.suggested,
            "best": [{"class": c, "confidence": p} for c, p in finding.best],
        }
    advice = {"message": finding.message, "mend": command(context, *finding.mend), "ids": finding.ids}
    return {"check": finding.check, "score": finding.score, **about_sample, **finding.facts, **advice}


def _summary(check: str, findings: Sequence[Finding]) -> str:
    """A few words that count one check's findings by kind. It is empty for a check that has no kinds."""
    if check == "duplicate" and findings:
        exact = [finding.facts for finding in findings if finding.facts["exact"]]
        writers, labels = (sum(facts[key] for facts in exact) for key in ("across_writers", "across_labels"))
        across = f" ({writers:,} across writers, {labels:,} across labels)" if exact else ""
        near = len(findings) - len(exact)
        return f"{counted(len(exact), 'group')} of identical samples{across}, {near:,} of near copies"
    if check == "leak":
        by_exactness = {None: "writer", True: "group of identical samples", False: "group of near copies"}
        kinds = Counter(by_exactness[finding.facts.get("exact")] for finding in findings)
        return ", ".join(
            f"{n:,} {kind if n == 1 else kind.replace('group', 'groups').replace('writer', 'writers')}"
            for kind, n in kinds.items()
        )
    key = {"outlier": "kind", "writer": "fault"}.get(check)
    if key is None:
        return ""
    counts = Counter(finding.facts[key] for finding in findings)
    return ", ".join(f"{count:,} {kind}" for kind, count in counts.most_common())


def _print(context: typer.Context, check: str, listed: Sequence[Finding], total: int) -> None:
    """Print the `listed` findings of one check, which has `total` in all."""
    if listed:
        output.say()
        output.say(f"{check}{f', the worst {len(listed):,} of {total:,}' if total > len(listed) else ''}:")
    for finding in listed:
        whole = check == "writer" or ("split" in finding.facts and "writer" in finding.facts)
        ids = "" if whole else f"id={some([str(i) for i in finding.ids], 6).replace(', ', ',')}: "
        output.say(f"  {ids}{finding.message}")
        if check == "writer":
            output.say(f"    To mend it: {command(context, *finding.mend)}")
            if other := finding.facts.get("suggested"):
                relabel = command(
                    context, "relabel", *(["--"] if other.startswith("-") else []), other, *finding.mend[1:]
                )
                output.say(f"    If it is all {other}, and no unusual form of {finding.facts['class']}: {relabel}")
