site_name: parc1vem
site_description: The Cahn-Hilliard equation on polygonal meshes, by C1 virtual elements
site_dir: build/site
strict: true
# Pages then lie side by side as their sources do, so pictures given in HTML keep their paths.
use_directory_urls: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
markdown_extensions:
  - toc:
      # The same anchors as on a repository browser.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }
hooks: [scripts/site_pages.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            inherited_members: true
            merge_init_into_class: true
            members_order: source
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            filters: ["!^_"]

nav:
  - Home: index.md
  - Getting started:
      - install.md
      - tutorial.md
      - gallery.md
      - units.md
      - recipes.md
  - Setting up a run:
      - case-file.md
      - equations.md
      - elasticity.md
      - flow.md
      - meshes.md
      - mesh-files.md
      - starts.md
      - walls.md
      - fields.md
      - adaptive.md
  - Running:
      - commands.md
      - clusters.md
      - python-api.md
      - API reference: reference.md
  - After a run:
      - results.md
      - analysis.md
      - checking.md
      - formats.md
  - Background:
      - method.md
      - solvers.md
      - validation.md
      - performance.md
      - architecture.md
      - contributing.md
