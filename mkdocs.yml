# The manual as a site. `zensical serve` shows it, and `zensical build --strict` writes it to site/.
site_name: robustfa
site_description: Robust factor analysis for Python
copyright: BSD-3-Clause
# Pages are files, so that they also open from a folder. Only the search needs a server.
use_directory_urls: false

nav:
  - Start here: index.md
  - Learning:
      - A short course: vignettes/course.md
      - Untidy tables: vignettes/troubles.md
      - A questionnaire: vignettes/bfi.md
      - Explore, then confirm: vignettes/confirm.md
      - Parts of a whole: vignettes/compositions.md
      - Four kinds of row: vignettes/pca.md
      - The papers' examples:
          - hbk: vignettes/hbk.md
          - stock611: vignettes/stock611.md
          - Influential rows: vignettes/influence.md
          - Forward search: vignettes/forward_search.md
          - RAR and FANOVA: vignettes/rar.md
  - Tasks:
      - Analyse a table: analysis.md
      - Read a file: files.md
      - Choose the columns: columns.md
      - Count the factors: factors.md
      - Analyse ratings: ratings.md
      - Use survey weights: weights.md
      - Confirm a model: confirmatory.md
      - Analyse compositions: compositions.md
      - Use values below a detection limit: limits.md
      - Find principal components: pca.md
      - Work with few rows: small-samples.md
      - Draw plots: plots.md
      - Score scales, and compare fits: scales.md
      - Report in a paper: reporting.md
      - Score new rows: scoring.md
      - Come from R: from-r.md
      - Come from Python: from-python.md
  - Methods:
      - Estimators: estimators.md
      - Definitions and conventions: methods.md
      - Simulations: simulations.md
  - Reference:
      - API: api.md
      - Differences from R: differences.md
      - Performance: performance.md
      - Architecture: architecture.md
      - Glossary: glossary.md
      - Bibliography: bibliography.md

theme:
  font: false # Web fonts would come from another host.
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
    - toc.follow

extra:
  generator: false

validation:
  links:
    not_found: warn
    anchors: warn

markdown_extensions:
  - md_in_html
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - exclude:
      glob: ["*.py", "__pycache__/*"]
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            # An estimator's docstring sums up its keyword arguments as **settings, with no type.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            # attrs writes the constructors when a class is made, so they are not in the source.
            force_inspection: true
            extensions: [docs/docstrings.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
