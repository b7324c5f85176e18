"""Changes 3% of the labels at random, and counts those among as many top-ranked samples. Then plants slips.

Usage: python benchmarks/audit.py DATASETS

cleanlab runs beside the audit where it is installed: pip install cleanlab
"""

import json
import shutil
import sqlite3
import statistics
import sys
import tempfile
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from measuring import inkdb
from recognition import Data, header, row

import inkdb as library

SHARE, SEEDS = 0.03, (0, 1, 2)


def plant(path: Path, seed: int) -> set[int]:
    """Straight in the file, as if they had been imported so: `relabel` would mark the samples as reviewed."""
    random = np.random.default_rng(seed)
    with closing(sqlite3.connect(path)) as connection, connection:
        rows = connection.execute("SELECT id, class_id FROM samples ORDER BY id").fetchall()
        classes = sorted({label for _, label in rows})
        chosen = [rows[i] for i in random.choice(len(rows), round(SHARE * len(rows)), replace=False)]
        changed = [(int(random.choice([c for c in classes if c != label])), i) for i, label in chosen]
        connection.executemany("UPDATE samples SET class_id = ? WHERE id = ?", changed)
    return {i for i, _ in chosen}


def plant_slips(path: Path, seed: int) -> set[int]:
    """Twenty samples, one to three running, that show the prompt before their label."""
    with closing(sqlite3.connect(path)) as connection, connection:
        ids, labels, writers = np.array(connection.execute("SELECT id, class_id, writer_id FROM samples").fetchall()).T
        lasts = np.random.default_rng(seed).permutation(
            np.flatnonzero((np.diff(labels) != 0) & (np.diff(writers) == 0))
        )
        runs = zip(lasts, [1] * 9 + [2] * 4 + [3], strict=False)
        changed = [(int(labels[last + 1]), int(ids[last - back])) for last, length in runs for back in range(length)]
        connection.executemany("UPDATE samples SET class_id = ? WHERE id = ?", changed)
    return {i for _, i in changed}


def slips(data: Data) -> None:
    header("DigiLeTs", "Raised", "Said to be wrong", "Planted ones among the first 50")
    for seed in (None, *SEEDS):
        path = Path(shutil.copy(data.corpus("DigiLeTs"), data.work / "planted.inkdb"))
        planted = set() if seed is None else plant_slips(path, seed)
        with library.open(path) as corpus:
            done = corpus.audit(checks="label")
        hits = len(planted.intersection(finding.ids[0] for finding in done.findings[:50]))
        name = "As it is" if seed is None else f"20 slips, seed {seed}"
        row(name, len(done.findings), done.likely_wrong, hits if planted else "")


def cleanlab(path: Path, count: int, *, our_features: bool) -> list[int]:
    """Logistic regression in five folds of writers, on pixels or on the features of `auto`."""
    from cleanlab.rank import get_label_quality_scores
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import GroupKFold, cross_val_predict
    from sklearn.preprocessing import StandardScaler

    with library.open(path) as corpus:
        everything = corpus.select()
        data, ids = [one for _, one in everything.items()], everything.ids()
        y, writers = (
            np.unique(a.astype(str), return_inverse=True)[1] for a in (everything.labels(), everything.writers())
        )
        if our_features:
            features = library.part("ink-directions" if isinstance(data[0], library.Ink) else "image-gradients")
            X = np.concatenate([features.transform(data[i : i + 500]) for i in range(0, len(data), 500)])
            X = StandardScaler(with_std=False).fit_transform(X) * 3
        else:
            X = everything.images(28).reshape(len(ids), -1) / 255
    shares = cross_val_predict(
        LogisticRegression(max_iter=1000), X, y, groups=writers, cv=GroupKFold(5), method="predict_proba"
    )
    return ids[np.argsort(get_label_quality_scores(y, shares, method="normalized_margin"))[:count]].tolist()


def main(datasets: Path) -> None:
    rivals = {"cleanlab on pixels": False, "cleanlab on `auto`'s features": True} if find_spec("cleanlab") else {}
    header("Data", "`audit`", *rivals)
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("MNIST", "UNIPEN 1a"):
            shares = []
            for seed in SEEDS:
                path = Path(shutil.copy(Data(datasets, Path(scratch)).corpus(name), f"{scratch}/planted.inkdb"))
                planted = plant(path, seed)
                done = inkdb(path, "audit", "--check", "label", "--limit", len(planted), "--json")
                ranked = [[json.loads(line)["id"] for line in done.output.splitlines()]]
                ranked += [cleanlab(path, len(planted), our_features=ours) for ours in rivals.values()]
                shares.append([100 * len(planted.intersection(ids)) / len(planted) for ids in ranked])
            spans = (
                f"{statistics.mean(own):.1f} ({min(own):.1f} to {max(own):.1f})" for own in zip(*shares, strict=True)
            )
            row(name, *spans)
        slips(Data(datasets, Path(scratch)))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve()) if len(sys.argv) == 2 else sys.exit(__doc__)
