site_name: swapenv
site_description: Gymnasium and PettingZoo environments for forecasting with low swap regret
use_directory_urls: false  # so that the pages open from a folder too
exclude_docs: |
  *.py
  *.toml
  __pycache__/
hooks: [docs/formulas.py]
extra_css: [style.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # web fonts would need a network
  palette: {primary: indigo}
  features: [content.code.copy, navigation.footer, navigation.top]

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents]
          options:
            preload_modules: [swapenv_agents]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_attribute_values: false
            merge_init_into_class: true
            separate_signature: true
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - The ideas: ideas.md
  - How to:
      - how-to/train.md
      - how-to/attack.md
      - how-to/score.md
      - how-to/game.md
      - how-to/replay.md
      - how-to/recalibrate.md
      - how-to/audit.md
      - how-to/compare.md
      - other-tools.md
  - Environments:
      - What they share: environments.md
      - seats.md
      - envs/Interval.md
      - envs/Polygon.md
      - envs/KnownAgents.md
      - envs/Snapped.md
      - envs/Logistic.md
      - envs/Threshold.md
      - envs/Halfspace.md
      - envs/UnknownLine.md
      - envs/UnknownPlane.md
      - envs/Naive.md
      - envs/IntervalShort.md
      - envs/IntervalLong.md
      - envs/Forecaster.md
      - envs/Player.md
      - envs/duel.md
      - envs/downstream.md
      - envs/game.md
  - Reference:
      - benchmark.md
      - training.md
      - learned.md
      - agents.md
      - forecasters.md
      - games.md
      - recalibration.md
      - audits.md
      - sweeps.md
      - command-line.md
      - tables.md
      - formats.md
      - api.md
  - Background:
      - theorems.md
      - bets.md
      - guard.md
      - performance.md
      - architecture.md
