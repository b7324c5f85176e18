from dataclasses import asdict
from typing import Annotated, Literal

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, Query, Seed, checked, joined, open_corpus, suggest

app = typer.Typer(help="Make, list and show the splits that recognisers are trained on.", no_args_is_help=True)
Name = Annotated[str, typer.Argument(metavar="NAME")]


@app.command()
def create(
    context: typer.Context,
    name: Name,
    query: Query = None,
    test: Annotated[float | None, typer.Option(metavar="FRACTION", help="The share for testing. Default: 0.2.")] = None,
    val: Annotated[float | None, typer.Option(metavar="FRACTION", help="The share for validation.")] = None,
    by: Annotated[
        Literal["writer", "page", "sample"],
        typer.Option(metavar="writer|page|sample", help="What is kept on one side."),
    ] = "writer",
    test_where: Annotated[str | None, typer.Option(metavar="QUERY", help="Test on exactly these samples.")] = None,
    val_where: Annotated[
        str | None, typer.Option(metavar="QUERY", help="With --test-where: validate on these.")
    ] = None,
    folds: Annotated[int | None, typer.Option(metavar="K", help="Test on each of K folds in turn.")] = None,
    leave_one_writer_out: Annotated[
        bool, typer.Option("--leave-one-writer-out", help="A fold for each writer.")
    ] = False,
    train_per_class: Annotated[int | None, typer.Option(metavar="N", help="Train on N samples of each class.")] = None,
    keep_copies_together: Annotated[
        bool, typer.Option("--keep-copies-together", help="Keep identical samples on one side.")
    ] = False,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Freeze a split. By default no writer is on both sides, and every class is where that can be.

    Example: inkdb split create main kind=ink --test 0.2 --val 0.1
    """
    corpus = open_corpus(context)
    warned_of = checked(corpus.select(joined(query))).warnings
    split = corpus.create_split(
        name,
        joined(query),
        test=test,
        val=val,
        by=by,
        test_where=test_where,
        val_where=val_where,
        folds=folds,
        leave_one_writer_out=leave_one_writer_out,
        train_per_class=train_per_class,
        keep_copies_together=keep_copies_together,
        seed=seed,
    )
    _print(context, split, json, warned_of)


@app.command()
def show(context: typer.Context, name: Name, json: Json = False) -> None:
    """Show a split's parts, and anything that makes it unfair.

    Example: inkdb split show main
    """
    _print(context, open_corpus(context).split(name), json)


@app.command("list")
def list_all(context: typer.Context, json: Json = False) -> None:
    """List the splits.

    Example: inkdb split list
    """
    splits = open_corpus(context).splits()
    if json:
        for split in splits:
            output.say_json(asdict(split))
        return
    output.table(["split", ">folds", ">samples", "made with"], map(_row, splits))
    if splits:
        suggest(context, "train", splits[-1].name)
    else:
        suggest(context, "split", "create", "main")


@app.command()
def delete(context: typer.Context, name: Name) -> None:
    """Remove a split that no run was made on. Its samples stay.

    Example: inkdb split delete trial
    """
    open_corpus(context).delete_split(name)
    output.say(f"Deleted the split {name}.")
    suggest(context, "split", "list")


def _row(split: "inkdb.Split") -> list[object]:
    return [split.name, split.folds, _sample_count(split), _made_with(split)]


def _sample_count(split: "inkdb.Split") -> int:
    return sum(part.samples for part in split.parts.values())


def _made_with(split: "inkdb.Split") -> str:
    """The query and the options of `split create` that made a split."""
    words = [split.query]
    for key, value in split.protocol.items():  # the options, as in {"test": 0.2, "keep_copies_together": True}
        option = f"--{key.replace('_', '-')}"
        words.append(option if value is True else f"{option} {value}")
    words.append(f"--seed {split.seed}")
    return " ".join(words).strip()


def _print(context: typer.Context, split: "inkdb.Split", json: bool, warned_of: tuple[str, ...] = ()) -> None:
    """Print a split and its warnings, except those in `warned_of`, which are printed already."""
    if json:
        output.say_json(asdict(split))
    else:
        output.say(f"Split {split.name}: {_made_with(split)}")
        print_parts(split)
    for warning in split.warnings:
        if warning not in warned_of:
            output.warn(warning)
    if not json:
        suggest(context, "train", split.name)


def print_parts(split: "inkdb.Split") -> None:
    """Print a table of a split's parts."""
    total = _sample_count(split)
    rows = (
        [name, part.samples, f"{part.samples / total:.1%}", part.writers, part.classes]
        for name, part in split.parts.items()
    )
    output.table(["part", ">samples", ">share", ">writers", ">classes"], rows)
