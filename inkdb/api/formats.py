"""The methods of `Corpus` that import, one for each format."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Unpack

from inkdb.api.importing import ImportOptions, PathLike, Paths, run_import
from inkdb.corpus.db.database import Database
from inkdb.corpus.ingest.summary import ImportSummary
from inkdb.errors import UsageError
from inkdb.records import YAxis


class Importing:
    """The methods of `Corpus` that import, one for each format.

    A path may be a file, a folder, or a zip or tar archive. `columns` maps a field to its column's name. Every method
    also takes the `options` of `ImportOptions`, such as `session`, `pattern` and `dry_run`.
    """

    _database: Database

    def import_files(
        self, format: str, paths: Paths, settings: Mapping[str, Any] | None = None, **options: Unpack[ImportOptions]
    ) -> ImportSummary:
        """Import `paths` with the installed importer that is named `format`.

        `settings` are that importer's own options, and `options` are those that every import takes: see
        `ImportOptions`.
        """
        if not isinstance(format, str):
            raise UsageError(f"An importer is given by its installed name, not as a {type(format).__name__}.")
        return run_import(self._database, format, paths, settings or {}, options)

    def import_unipen(
        self,
        paths: Paths,
        *,
        level: str | None = None,
        include_dir: PathLike | None = None,
        y_axis: YAxis | None = None,
        comment_pattern: str | None = None,
        jobs: int | None = None,
        **options: Unpack[ImportOptions],
    ) -> ImportSummary:
        """Import UNIPEN files, or folders of them.

        `level` names the segments to take: by default characters, else the finest. `include_dir` is where .INCLUDE
        looks. `y_axis` is where y points, which by default follows from the dialect. `comment_pattern` takes fields
        from the comment after each segment, as in `* {writer} *`. `jobs` is how many processes to use.
        """
        settings: dict[str, Any] = {
            "level": level,
            "include_dir": include_dir,
            "y_axis": y_axis,
            "comment_pattern": comment_pattern,
            "jobs": jobs,
        }
        return self.import_files("unipen", paths, settings, **options)

    def import_inkml(
        self, paths: Paths, *, y_axis: YAxis | None = None, level: str | None = None, **options: Unpack[ImportOptions]
    ) -> ImportSummary:
        """Import InkML files, or folders of them.

        `y_axis` is where y points: by default, as the file says. `level` names the groups to take, by type or by depth
        from 1: by default, the innermost.
        """
        return self.import_files("inkml", paths, {"y_axis": y_axis, "level": level}, **options)

    def import_pages(
        self,
        paths: Paths,
        *,
        layout: PathLike | None = None,
        layouts: PathLike | None = None,
        blank: PathLike | None = None,
        region: tuple[float, float, float, float] | None = None,
        font: PathLike | None = None,
        label: str | None = None,
        grid: tuple[int, int] | None = None,
        overlay: PathLike | None = None,
        binarize: Literal["auto", "otsu"] | None = None,
        rtl: bool | None = None,
        rotate: int | None = None,
        jobs: int | None = None,
        corners: Sequence[float] | None = None,
        **options: Unpack[ImportOptions],
    ) -> ImportSummary:
        """Cut scanned pages into characters, and import those.

        `layout` is a file with a line of labels for each row. `layouts` is a folder with one for each page of a form,
        in the order of their names. `label` is the label of every character, and `grid` is the rows and columns of such
        a page. With `rtl`, rows were written from the right.

        `blank` is a picture of the unfilled form, whose print is taken away. `font` is a font file that has the labels,
        or `none` if they are only names. `rotate` turns pages clockwise first, by 90, 180 or 270 degrees.
        `binarize="otsu"` uses one plain threshold for the whole page.

        `region` is the left, top, right and bottom of the part to read, in shares of the page. `corners` is the x and y
        of the grid's four corners, in the same shares, clockwise from the top left.

        `overlay` is a folder in which to draw each page with its boxes and labels. `jobs` is how many processes to use.
        """
        settings = {
            "layout": layout,
            "layouts": layouts,
            "label": label,
            "grid": grid,
            "overlay": overlay,
            "blank": blank,
            "region": region,
            "font": font,
            "corners": None if corners is None else tuple(map(float, corners)),
            "binarize": binarize,
            "rtl": rtl,
            "rotate": rotate,
            "jobs": jobs,
        }
        return self.import_files("pages", paths, settings, **options)

    def import_images(
        self,
        paths: Paths,
        *,
        jobs: int | None = None,
        table: PathLike | None = None,
        columns: Mapping[str, str] | None = None,
        ink: Literal["dark", "light"] | None = None,
        **options: Unpack[ImportOptions],
    ) -> ImportSummary:
        """Import one character per file. Without a `pattern` or a `table`, a file's folder is its label.

        `table` is a CSV, TSV, xlsx or JSON Lines file with a row for each picture, and `columns` maps a field to its
        column there. `ink` is dark or light against its ground: by default, as in most of the pictures. `jobs` is how
        many processes to use.
        """
        settings = {"jobs": jobs, "table": table, "columns": columns, "ink": ink}
        return self.import_files("images", paths, settings, **options)

    def import_boxes(
        self,
        paths: Paths,
        *,
        pictures: PathLike | None = None,
        columns: Mapping[str, str] | None = None,
        ink: Literal["dark", "light"] | None = None,
        jobs: int | None = None,
        **options: Unpack[ImportOptions],
    ) -> ImportSummary:
        """Import boxes on pictures: COCO, YOLO, Pascal VOC, LabelMe, Tesseract's box files or a table.

        `pictures` is the folder of the pictures, if they are not near their boxes. `columns` maps a field to its column
        in a table. `ink` is dark or light against its ground. `jobs` is how many processes to use.
        """
        settings = {"pictures": pictures, "columns": columns, "ink": ink, "jobs": jobs}
        return self.import_files("boxes", paths, settings, **options)

    def import_idx(
        self,
        images: PathLike,
        labels: PathLike,
        *,
        writers: PathLike | None = None,
        transpose: bool = False,
        **options: Unpack[ImportOptions],
    ) -> ImportSummary:
        """Import MNIST's format, from a file of `images` and a file of `labels`.

        `writers` is a text file with a line for each image, which has its writer or `?`. `transpose` swaps rows and
        columns, as EMNIST needs.
        """
        return self.import_files(
            "idx", images, {"labels": labels, "writers": writers, "transpose": transpose}, **options
        )

    def import_arrays(
        self,
        paths: Paths,
        *,
        labels: PathLike | None = None,
        shape: tuple[int, int] | None = None,
        transpose: bool = False,
        columns: Mapping[str, str] | None = None,
        ink: Literal["dark", "light"] | None = None,
        **options: Unpack[ImportOptions],
    ) -> ImportSummary:
        """Import pictures from pixel CSV, npz, npy, mat or Parquet.

        `labels` is the file of the labels, if they have their own. `shape` is a picture's height and width, by default
        found from the pixels. `transpose` swaps rows and columns, as EMNIST needs. `columns` maps a field to its
        column's name. `ink` is dark or light against its ground.
        """
        settings = {"labels": labels, "shape": shape, "transpose": transpose, "columns": columns, "ink": ink}
        return self.import_files("arrays", paths, settings, **options)

    def import_points(
        self,
        paths: Paths,
        *,
        y_axis: YAxis | None = None,
        columns: Mapping[str, str] | None = None,
        offsets: bool = False,
        **options: Unpack[ImportOptions],
    ) -> ImportSummary:
        """Import pen traces from JSON, JSON Lines or CSV.

        `y_axis` is where y points, by default down. `columns` maps a field to its column's name. With `offsets`, x and
        y are steps from the point before.
        """
        return self.import_files("points", paths, {"y_axis": y_axis, "columns": columns, "offsets": offsets}, **options)

    def import_casia(self, paths: Paths, **options: Unpack[ImportOptions]) -> ImportSummary:
        """Import CASIA's .pot and .gnt files."""
        return self.import_files("casia", paths, {}, **options)

    def import_tegaki(self, paths: Paths, **options: Unpack[ImportOptions]) -> ImportSummary:
        """Import Tegaki's XML and Zinnia's S-expressions."""
        return self.import_files("tegaki", paths, {}, **options)

    def import_sheets(
        self,
        paths: Paths,
        *,
        overlay: PathLike | None = None,
        jobs: int | None = None,
        **options: Unpack[ImportOptions],
    ) -> ImportSummary:
        """Import scans or photos of the pages that `sheets` printed, in any order.

        `overlay` is a folder in which to draw each page with its boxes and labels. `jobs` is how many processes to use.
        """
        return self.import_files("sheets", paths, {"overlay": overlay, "jobs": jobs}, **options)
