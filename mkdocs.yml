site_name: mosher-geo
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - Inputs:
      - line-layers.md
      - openstreetmap.md
      - tables.md
      - zones.md
      - turns.md
      - checks.md
  - Assigning:
      - assignment.md
      - cost-functions.md
      - capacity.md
  - Outputs:
      - results.md
      - analysis.md
      - maps.md
      - files.md
  - Planning:
      - forecasting.md
      - plans.md
  - How it works:
      - method.md
      - paths.md
      - explain.md
      - classic-methods.md
  - Reference:
      - validation.md
      - performance.md
      - limits.md
      - api.md
      - architecture.md
