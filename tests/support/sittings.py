"""Random things that happen at the pen page, and a plain model of the samples that they should leave."""

from random import Random

LABELS = "abcde"
LONGEST = 30  # actions
WEIGHTS = {
    "pen": 8,
    "finger": 5,
    "flat finger": 1,
    "finger beside a hand": 1,
    "palm": 1,
    "palm on next": 1,
    "pinch": 1,
    "pen during a turn": 1,
    "turn": 1,
    "next": 10,
    "back": 5,
    "clear": 3,
    "skip": 2,
    "double skip": 1,
    "fingerWrites": 1,
    "reload": 2,
    "someone else": 0.5,
    "offline": 1,
    "online": 1,
    "restart": 1,
}


def stroke(number):
    """Its first point tells its number."""
    return [[0.1 + number / 50, 0.2], [0.3, 0.5], [0.6, 0.8]]


def numbers_of(sample, ink):
    side, starts = float(sample.attributes["box"].split("x")[0]), [0, *ink.lengths[:-1]]
    assert set(ink.lengths) == {3}
    return [round((ink.points[sum(starts[: n + 1]), 0] / side - 0.1) * 50) for n in range(len(starts))]


def samples_of(corpus, seed):
    own = corpus.select(f"writer=s{seed}-*").items()
    return sorted((sample.writer, sample.label, numbers_of(sample, ink)) for sample, ink in own)


class Model:
    """`saved` has the strokes of each writer and label, each with its number and whether a finger drew it."""

    def __init__(self, seed):
        self.seed, self.writers, self.saved = seed, 0, {}
        self.begin()

    def begin(self):
        self.writer = f"s{self.seed}-{self.writers}"
        self.writers += 1
        self.at, self.furthest, self.pad, self.draft = 0, 0, [], []
        self.has_pen = self.finger_writes = False

    def can(self, action):
        if self.at == len(LABELS):
            return action in ("back", "someone else", "offline", "online", "restart")
        return {"back": self.at > 0, "next": bool(self.pad), "fingerWrites": self.has_pen}.get(action, True)

    def do(self, action, number):
        key = self.writer, LABELS[self.at : self.at + 1]
        self.has_pen |= action.startswith("pen")
        if action == "pen":
            if not self.finger_writes and any(by_finger for _, by_finger in self.pad):
                self.saved.pop(key, None)
                self.pad = [own for own in self.pad if not own[1]]
            self.pad = [*self.pad, (number, False)]
        elif action in ("finger", "flat finger", "finger beside a hand") and (self.finger_writes or not self.has_pen):
            self.pad = [*self.pad, (number, True)]
        elif action == "clear":
            self.saved.pop(key, None)
            self.pad = []
        elif action == "fingerWrites":
            self.finger_writes = not self.finger_writes
        elif action == "someone else":
            self.begin()
        elif action in ("next", "back", "skip", "double skip"):
            self.leave(key, action)

    def leave(self, key, action):
        if action == "back" and self.at == self.furthest:
            self.draft = self.pad
        elif action in ("next", "back") and self.pad:
            self.saved[key] = self.pad
        self.at += -1 if action == "back" else 1
        if self.at > self.furthest:
            self.furthest, self.draft = self.at, []
        self.pad = self.draft if self.at == self.furthest else self.saved.get((self.writer, LABELS[self.at]), [])

    def samples(self):
        return sorted((*key, [number for number, _ in strokes]) for key, strokes in self.saved.items())


def sequence(seed):
    """The actions, and the model after them."""
    random, model, actions = Random(seed), Model(seed), []
    while len(actions) < LONGEST:
        (action,) = random.choices(list(WEIGHTS), list(WEIGHTS.values()))
        if model.can(action):
            model.do(action, len(actions))
            actions.append(action)
    return actions, model
