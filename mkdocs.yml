site_name: inkdb
site_description: Collect and clean handwriting data sets.
strict: true
theme:
  name: readthedocs
  navigation_depth: 2
  highlightjs: false
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Contents: index.md
  - Guide: guide.md
  - Collect:
      - collecting.md
  - Import:
      - importing.md
      - pages.md
      - pictures.md
      - boxes.md
      - traces.md
  - Label:
      - labelling.md
  - Train:
      - recognition.md
      - results.md
      - models.md
      - recipes.md
      - encoder.md
  - Review:
      - audit.md
      - review.md
      - correcting.md
  - Release:
      - releasing.md
  - Any step:
      - workbench.md
      - queries.md
      - python.md
      - teams.md
      - corpus.md
      - speed.md
  - Reference:
      - commands.md
      - python-reference.md
      - development.md
