site_name: propledger
site_description: An append-only ledger and return engine for property indexes
use_directory_urls: false  # so that the built site also opens from a folder
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - first-hour.md
  - glossary.md
  - How to:
      - slicing.md
      - production.md
      - reproducing.md
      - tutorial.md
      - mappings.md
      - operations.md
      - errata.md
  - Reference:
      - ledger.md
      - importing.md
      - record.md
      - checks.md
      - returns.md
      - index-rules.md
      - series.md
      - analysis.md
      - commands.md
      - python.md
  - Methods:
      - methods/dietz.md
      - methods/unitized.md
      - methods/ipd.md
      - methods/inrev.md
      - methods/gips.md
      - methods/reported.md
      - methods/bottom_up.md
      - methods/levels.md
  - Writing plugins:
      - plugins.md
      - writing-rules.md
      - building-blocks.md
      - functions.md
  - The product:
      - performance.md
      - validation.md
      - architecture.md
