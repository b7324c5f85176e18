"""Boxes on pictures: COCO, YOLO, Pascal VOC, LabelMe, Tesseract's box files and tables."""

from .importer import BoxImporter

__all__ = ["BoxImporter"]
