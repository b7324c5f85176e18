"""The methods of `Corpus` that import, one for each format."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Unpack

from inkdb.api.importing import ImportOptions, PathLike, Paths, run_import
from inkdb.corpus.db.database import Database
from inkdb.corpus.ingest.summary import ImportSummary
from inkdb.errors import UsageError
from inkdb.records import YAxis


class Importing:
    """A path may be a file, a folder, or a zip or tar archive. `columns` lead from a field to its column's name."""

    _database: Database

    def import_files(
        self, format: str, paths: Paths, settings: Mapping[str, Any] | None = None, **options: Unpack[ImportOptions]
    ) -> ImportSummary:
        """Import with any installed importer. `settings` are that importer's own options."""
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
        """Import UNIPEN files, or folders of them."""
        settings: dict[str, Any] = {
            "level": level,
            "include_dir": include_dir,
            "y_axis": y_axis,
            "comment_pattern": comment_pattern,
        }
        return self.import_files("unipen", paths, settings | {"jobs": jobs}, **options)

    def import_inkml(
        self, paths: Paths, *, y_axis: YAxis | None = None, level: str | None = None, **options: Unpack[ImportOptions]
    ) -> ImportSummary:
        """Import InkML files, or folders of them."""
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
        """Cut scanned pages into characters. `grid` is rows and columns, for pages of one label.

        `region` is the left, top, right and bottom of the part to read, in shares of the page. `corners` is the x
        and y of the grid's four corners, in the same shares, clockwise from the top left.
        """
        asked: dict[str, Any] = {"layout": layout, "layouts": layouts, "label": label, "grid": grid, "overlay": overlay}
        asked |= {
            "blank": blank,
            "region": region,
            "font": font,
            "corners": None if corners is None else tuple(map(float, corners)),
        }
        return self.import_files(
            "pages", paths, asked | {"binarize": binarize, "rtl": rtl, "rotate": rotate, "jobs": jobs}, **options
        )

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
        """Import one character a file. Without a `pattern` or a `table`, a file's folder is its label."""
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

        `pictures` is the folder of the pictures, if they are not near their boxes.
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
        """Import MNIST's format. `writers` is a text file with a line for each image."""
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
        """Import pictures from pixel CSV, npz, npy, mat or Parquet. `shape` is their height and width."""
        settings: dict[str, Any] = {"labels": labels, "shape": shape, "transpose": transpose, "columns": columns}
        return self.import_files("arrays", paths, settings | {"ink": ink}, **options)

    def import_points(
        self,
        paths: Paths,
        *,
        y_axis: YAxis | None = None,
        columns: Mapping[str, str] | None = None,
        offsets: bool = False,
        **options: Unpack[ImportOptions],
    ) -> ImportSummary:
        """Import pen traces from JSON, JSON Lines or CSV."""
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
        """Import scans or photos of the pages that `sheets` printed, in any order."""
        return self.import_files("sheets", paths, {"overlay": overlay, "jobs": jobs}, **options)
