# `make docs` builds the manual into site/. It opens from disk, and loads nothing from elsewhere.
site_name: pyglmm_bridge
strict: true
use_directory_urls: false
hooks: [scripts/mkdocs_hook.py]
# The search plugin needs a web server.
plugins: []

nav:
  - Getting started:
      - Overview: index.md
      - start/install.md
      - start/tutorial.md
      - start/first-model.md
  - Guides:
      - guides/commands.md
      - guides/data-files.md
      - guides/preparation.md
      - guides/columns.md
      - guides/analysis.md
      - guides/space.md
      - guides/surveys.md
      - guides/intervals.md
      - guides/diagnostics.md
      - guides/warnings.md
      - guides/variants.md
      - guides/updating.md
      - guides/export.md
      - guides/verify.md
      - guides/confidential.md
      - guides/container.md
      - guides/models.md
      - guides/for-r-users.md
      - guides/sdmtmb.md
  - Reference:
      - reference/keys.md
      - reference/notices.md
      - reference/commands.md
      - reference/api.md
      - reference/outputs.md
      - reference/figures.md
      - reference/limits.md
      - reference/glossary.md
      - developing.md
  - Methods:
      - methods/equations.md
      - methods/checks.md
      - methods/engines.md
      - methods/agreement.md
      - methods/coverage.md
      - methods/speed.md
      - methods/bibliography.md

theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [manual.css]

markdown_extensions:
  - attr_list
  - def_list
  - codehilite:
      guess_lang: false
      noclasses: true

validation:
  nav:
    omitted_files: warn
    absolute_links: warn
  links:
    anchors: warn
    absolute_links: warn
    unrecognized_links: warn
