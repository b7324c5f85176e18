"""One small corpus for each kind of sample, with the writers w1 to w3 and the labels 0 and 1 where it has any."""

import json

import numpy as np
from builders import write
from pen_page import Client, serving
from PIL import Image
from printed import filled
from sheets import layout_file, sheet

from inkdb.demo.writers import Hand

WRITERS, LABELS = ("w1", "w2", "w3"), "0101"
EPOCH = 1_790_000_000_000  # milliseconds


def _strokes(name):
    """For each writer and label: the strokes, as rows of x and y. They differ from those of any other `name`."""
    for writer in WRITERS:
        hand = Hand(np.random.default_rng([*name.encode(), *writer.encode()]))
        for label in LABELS:
            yield writer, label, [(stroke * 300).round(1).tolist() for stroke in hand.write(label)]


def _import_rows(corpus, name, rows):
    path = write(f"{name}.jsonl", "".join(json.dumps(row) + "\n" for row in rows))
    corpus.import_points(path, session=name)


def _traces(corpus, name, without=""):
    rows = ({"writer": writer, "label": label, "strokes": strokes} for writer, label, strokes in _strokes(name))
    _import_rows(corpus, name, ({key: value for key, value in row.items() if key != without} for row in rows))


def plain_ink(corpus):
    _traces(corpus, "plain")


def ink_with_every_channel(corpus):
    rows = []
    for writer, label, strokes in _strokes("channels"):
        points = [[[EPOCH + 8 * k, x, y, 0.5, 10, -20] for k, (x, y) in enumerate(stroke)] for stroke in strokes]
        channels = ["T", "X", "Y", "P", "OTx", "OTy"]
        rows.append({"writer": writer, "label": label, "channels": channels, "strokes": points})
    _import_rows(corpus, "channels", rows)


def single_points(corpus):
    rows = ({"writer": writer, "label": label, "strokes": [own[0][:1]]} for writer, label, own in _strokes("dots"))
    _import_rows(corpus, "dots", rows)


def from_the_pen_page(corpus):
    with serving(corpus, labels=write("prompts.txt", "0 1"), repeat=2, session="pen") as url, Client(url) as client:
        for number, (writer, _, strokes) in enumerate(_strokes("pen")):
            if not (at := number % len(LABELS)):
                assert client.start(writer, again=True) == 200
            points = [[[x, y, 8 * k, 0.3 + k / 200, 5, 9] for k, (x, y) in enumerate(stroke)] for stroke in strokes]
            assert client.save(client.sample(at, strokes=points)) == 200


def pictures(corpus):
    for number, (writer, label, _) in enumerate(_strokes("pictures")):
        sheet([[label]], seed=number, cell=32, pen=1).save(f"pictures/{label}/{writer}_{number}.png")
    corpus.import_images("pictures", pattern="{label}/{writer}_*.png", session="pictures", jobs=1)


def _pages(corpus, name, written):
    for number, writer in enumerate(WRITERS):
        sheet([list(written)], seed=number + len(written), cell=48, pen=1).save(f"{name}/{writer}.png")
    corpus.import_pages(name, layout=layout_file([LABELS]), pattern="{writer}.png", session=name, font="none", jobs=1)


def cuts_of_pages(corpus):
    _pages(corpus, "pages", LABELS)


def boxes_on_pictures(corpus):
    rows = ["file,writer,label,x,y,width,height"]
    for number, writer in enumerate(WRITERS):
        page = sheet([list(LABELS)], seed=50 + number, cell=48, pen=1)
        page.save(f"boxes/{writer}.png")
        rows += [
            f"{writer}.png,{writer},{label},{','.join(str(round(side)) for side in box)}" for label, box in page.truth
        ]
    corpus.import_boxes(write("boxes/boxes.csv", "\n".join(rows)), session="boxes", jobs=1)


def cells_of_printed_sheets(corpus):
    cells = corpus.sheets("round.pdf", labels=write("prompts.txt", "0 1"), writers=WRITERS, repeat=2, session="sheets")
    first, *rest = (Image.fromarray(page) for page in filled("round.pdf", cells))
    first.save("pile.tif", save_all=True, append_images=rest, compression="tiff_lzw")
    corpus.import_sheets("pile.tif", jobs=1)


def unlabelled(corpus):
    _traces(corpus, "unlabelled", without="label")


def without_writers(corpus):
    _traces(corpus, "nameless", without="writer")


def held(corpus):
    _pages(corpus, "short", LABELS[:-1])
    assert len(corpus.select("session=short status=held"))


def in_a_release(corpus):
    _traces(corpus, "released")
    corpus.create_release("v1", "session=released")


def all_mixed(corpus):
    held(corpus)  # first, since other pages would show which character it lacks
    for add in (add for add in KINDS if add not in (held, all_mixed)):
        add(corpus)


# Each kind, with what its corpus has of the things that some commands need.
KINDS = {
    plain_ink: "ink writers labels ok run retractable",
    ink_with_every_channel: "ink writers labels ok run retractable",
    single_points: "ink writers labels ok run retractable",
    from_the_pen_page: "ink writers labels ok run retractable",
    pictures: "writers labels ok run retractable",
    cuts_of_pages: "boxes scan writers labels ok run retractable",
    boxes_on_pictures: "boxes writers labels ok run retractable",
    cells_of_printed_sheets: "boxes scan writers labels ok run retractable",
    unlabelled: "ink writers ok retractable",
    without_writers: "ink labels ok run retractable",
    held: "boxes scan writers labels retractable",
    in_a_release: "ink writers labels ok run",
    all_mixed: "ink boxes scan writers labels ok run unlabelled retractable",
}
