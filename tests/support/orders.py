"""The commands that the test of any order draws. Each returns whether it found something to do."""

from orders_deciding import Deciding
from orders_exchanging import Exchanging
from orders_importing import Importing
from orders_names import Naming


class Commands(Importing, Deciding, Naming, Exchanging):
    """All the rules, on two corpora."""

    def begin(self):
        self.import_file(self.labs[0], 0, update=False)
        way = self.random.choice(["merge", "import", "import", "neither"])
        if way == "merge":
            self.merged(1)
        elif way == "import":
            self.import_file(self.labs[1], 0, update=False)


# Each rule's weight, by its name. Which commands a seed draws depends on their order here.
RULES = {
    name: method.weight
    for group in Commands.__bases__
    for name, method in vars(group).items()
    if hasattr(method, "weight")
}
