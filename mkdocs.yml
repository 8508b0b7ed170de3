site_name: xr-sof
theme:
  name: readthedocs
  highlightjs: false
nav:
  - Getting started: index.md
  - A worked study: study.md
  - Which options: options.md
  - Preparing data: data.md
  - Reading a result: results.md
  - Constrained change and projections: projections.md
  - Recipes: recipes.md
  - ESMValTool: esmvaltool.md
  - Clusters and cloud: clusters.md
  - Method: method.md
  - Validation: validation.md
  - Performance: performance.md
  - Stored formats: formats.md
  - Upgrading: upgrading.md
  - API reference: api.md
  - Architecture: architecture.md
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            heading_level: 3
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false
exclude_docs: "*.py"
