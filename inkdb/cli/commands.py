"""The table of commands, by the steps of the work on a corpus, and how `--help` lists them."""

from collections import Counter
from typing import Any, NamedTuple

from typer.core import TyperCommand, TyperGroup

from inkdb.cli import output

LONGEST_SUMMARY = 500  # characters: more than any first sentence of a help text


class Command(NamedTuple):
    """A row of the table of commands.

    `place` is `module:name`: a module of this package, and the function or the group of subcommands there.
    """

    place: str
    summary: str


STEPS = {
    "Start": {
        "demo": Command("start.demo:demo", "Run the whole loop on a small synthetic collection."),
        "init": Command("start.init:init", "Make an empty corpus."),
        "serve": Command("start.serve:serve", "Open the workbench: look, review and label in a browser."),
    },
    "Collect": {
        "coverage": Command("collect.coverage:coverage", "Show what is still to be collected."),
        "sheets": Command("collect.sheets:sheets", "Write a PDF of sheets that identify themselves."),
        "collect": Command("collect.collect:collect", "Serve a page to write on with a pen."),
    },
    "Import": {
        "import": Command("importing.formats:app", "Add samples from files."),
        "recut": Command("importing.recut:recut", "Cut stored scans again, with a corrected layout."),
        "merge": Command("importing.merge:merge", "Join another corpus into this one."),
        "imports": Command("importing.imports:imports", "List the imports and merges."),
        "retract": Command("importing.imports:retract", "Take a mistaken import or merge back."),
        "writers": Command("importing.catalogs:writers", "List, describe, rename, merge or erase writers."),
        "classes": Command("importing.catalogs:classes", "List, describe, rename or merge classes."),
        "sessions": Command("importing.catalogs:sessions", "List, describe, rename, merge or flip sessions."),
    },
    "Select": {
        "ls": Command("select.ls:ls", "List samples."),
        "stats": Command("select.stats:stats", "Count samples, writers and classes."),
        "similar": Command("select.similar:similar", "List the samples that look most like one."),
        "show": Command("select.show:show", "Draw samples in the terminal, or on a contact sheet."),
    },
    "Label": {
        "label": Command("label.label:label", "Label samples by screens of those that look alike."),
        "vote": Command("label.votes:vote", "Store your own opinion beside the label."),
        "agreement": Command("label.votes:agreement", "Measure how far people's votes agree."),
    },
    "Train": {
        "split": Command("train.split:app", "Make, list and show splits for training and testing."),
        "models": Command("train.models:models", "List the recipes that train takes."),
        "train": Command("train.train:train", "Train a recogniser on a split."),
        "runs": Command("train.runs:app", "List runs, load another model's predictions, or save a model."),
        "report": Command("train.report:report", "Score a run, by fold, writer and class."),
        "compare": Command("train.compare:compare", "Compare two runs on the samples that both tested."),
        "figure": Command("train.figure:figure", "Draw confusions, accuracy by writer or a curve, for a paper."),
        "read": Command("train.read:read", "Read new files with a saved model, without a corpus."),
        "predict": Command("train.predict:predict", "Store a run's predictions for more samples."),
    },
    "Review": {
        "audit": Command("review.audit:audit", "Find likely wrong labels, copies, leaks and outliers."),
        "errors": Command("review.errors:errors", "Draw a run's mistakes, the most confident first."),
        "review": Command("review.review:review", "Go through samples full-screen, one key a decision."),
        "accept": Command("review.decisions:accept", "Confirm samples as they are labelled."),
        "relabel": Command("review.relabel:relabel", "Give samples another label."),
        "reject": Command("review.decisions:reject", "Take samples out of use."),
        "shift": Command("review.decisions:shift", "Move labels along, where they slipped."),
        "flip": Command("review.decisions:flip", "Turn ink the other way up."),
        "tag": Command("review.decisions:tag", "Mark samples, to find them again."),
    },
    "Release": {
        "release": Command("release.release:app", "Freeze, list and compare versions that a paper can cite."),
        "export": Command("release.export:export", "Write samples in another format."),
    },
    "Keep safe": {
        "log": Command("upkeep.log:log", "Show who changed what and when."),
        "undo": Command("upkeep.undo:undo", "Take a change back."),
        "backup": Command("upkeep.backup:backup", "Copy the corpus as it is at this moment."),
        "check": Command("upkeep.check:check", "Read the whole corpus, and say what is damaged."),
    },
}
COMMANDS = {name: command for step in STEPS.values() for name, command in step.items()}
WITHOUT_CORPUS = {"demo", "models", "read"}  # these take no --db


class BySteps(TyperGroup):
    """Lists the commands in `--help` under the headings of `STEPS`."""

    def list_commands(self, ctx: Any) -> list[str]:
        return [name for name in COMMANDS if name in self.commands]

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for step, commands in STEPS.items():
            with formatter.section(step):
                formatter.write_dl([(name.ljust(width), command.summary) for name, command in commands.items()])


class WholeSentences(TyperGroup):
    """Lists subcommands by the first sentence of their help, wrapped and not cut short."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        rows = [(name, command.get_short_help_str(limit=LONGEST_SUMMARY)) for name, command in self.commands.items()]
        with formatter.section("Commands"):
            formatter.write_dl(rows)


class NotingRepeats(TyperCommand):
    """A command that warns when an option that takes one value is given several. The last one counts."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, options_given = self.make_parser(ctx).parse_args(list(args))
        for option, times in Counter(options_given).items():
            is_flag_or_argument = getattr(option, "is_flag", True)  # an argument has no such attribute
            takes_one_value = not (option.multiple or is_flag_or_argument)
            if times > 1 and takes_one_value:
                output.warn(f"{option.opts[0]} takes one value, so only the last counts: {values[option.name or '']}")
        return super().parse_args(ctx, args)
