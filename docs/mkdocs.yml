# mkdocs serve --config-file docs/mkdocs.yml, after pip install -e '.[docs]'
site_name: maxplus-mfem
# MkDocs cannot read the folder that holds this file, so a hook brings in the pages.
docs_dir: site
site_dir: ../.site
exclude_docs: |
  *.py
  __pycache__/
hooks: [site/hooks.py]
watch: [., ../README.md]
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, search.highlight]
plugins: [search]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, toc: {permalink: true}]
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Algebra: [tutorial.md, railway.md, algebra.md, games.md, polynomials.md, rounding.md]
  - Control: [solving.md, gallery.md, policies.md, look-ahead.md, endless.md, choosing.md]
  - The paper's methods: [paper.md, comparison.md]
  - Reference: [formats.md, command.md, performance.md, architecture.md, api.md]
