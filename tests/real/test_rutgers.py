from builders import write


def test_the_letter_pages_are_cut_and_read_the_test_page(datasets, corpus):
    folder = datasets / "pages/rutgers"
    letters = corpus.import_pages(sorted(folder.glob("?.bmp")), pattern="{label}.bmp", session="train")
    layout = write("layout.txt", "".join(f"{' '.join(letter * 7)}\n" for letter in "admnopqruw"))
    test = corpus.import_pages(folder / "test.bmp", layout=layout, session="test")
    assert (letters.added, letters.held, test.added, test.held) == (800, 0, 70, 0)
    corpus.create_split("s", test_where="session=test")
    assert corpus.train("s").accuracy >= 0.9
