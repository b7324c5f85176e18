"""A plain model of what a corpus was told, for the test that runs commands in any order.

It knows nothing of how inkdb stores or merges. A statement is replaced only by one that was made knowing of it.
"""

from dataclasses import dataclass, field


@dataclass(eq=False)
class Statement:
    """What an import or a person said of one sample: its `imported` label, its `label` and `status`, or a vote.

    `steps` has the changes that made, undid and redid it, each with its depth. `seen_at_first` are the statements that
    were known when it was made, and `seen` also has those that were known when it was redone.
    """

    values: dict
    seen: set
    steps: dict
    seen_at_first: frozenset


@dataclass
class Ledger:
    """One corpus's knowledge of one sample: the steps that it has heard of, by statement, and those made there."""

    heard: dict = field(default_factory=dict)
    own: set = field(default_factory=set)
    writer: str | None = None

    def say(self, change, **values):
        statement = Statement(values, set(self.heard), {change: 0}, frozenset(self.heard))
        self.heard[statement] = {change}
        self.own.add(statement)

    def undo(self, target, change):
        for statement, steps in self.heard.items():
            if target in steps:
                statement.steps[change] = statement.steps[target] + 1
                steps.add(change)
                if statement.steps[change] % 2 == 0:
                    statement.seen |= set(self.heard) - {statement}
                    self.own.add(statement)

    def hear(self, other):
        """What was undone here and redone there is the other side's statement now."""
        undone = self.own - set(self.in_force("imported", "label", "status"))
        for statement, steps in other.heard.items():
            self.heard.setdefault(statement, set()).update(steps)
        self.own -= undone

    def forget_all_but(self, changes):
        kept = {s: {step for step in steps if step in changes or s.steps[step] == 0} for s, steps in self.heard.items()}
        self.heard = {s: steps for s, steps in kept.items() if s in self.own or steps & changes or None in steps}

    def in_force(self, *names):
        return [
            statement
            for statement, steps in self.heard.items()
            if statement.values.keys() & set(names) and max(statement.steps[step] for step in steps) % 2 == 0
        ]

    def standing(self, name):
        """Having seen a statement of the same value counts as having seen this one."""
        found = self.in_force(name)

        def replaces(later, earlier):
            alike = later not in earlier.seen and later.values[name] != earlier.values[name]
            return earlier in later.seen or (
                alike and any(s.values.get(name) == earlier.values[name] for s in later.seen)
            )

        return [one for one in found if not any(replaces(other, one) for other in found if other is not one)]

    def values(self, name, *, own=False):
        return {statement.values[name] for statement in self.standing(name) if not own or statement in self.own}

    def votes(self, person):
        """The labels that the person's vote may have. There are several if they voted in two corpora."""
        cast = self.in_force(person)
        return {one.values[person] for one in cast if not any(one in other.seen_at_first for other in cast)}
