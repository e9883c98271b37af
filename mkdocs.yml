# `make docs` builds the manual into site/. It opens from disk, and loads nothing from elsewhere.
site_name: pyglmm_bridge
strict: true
use_directory_urls: false
hooks: [scripts/mkdocs_hook.py]
# The search plugin needs a web server.
plugins: []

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
