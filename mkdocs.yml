site_name: swapenv
site_description: Gymnasium and PettingZoo environments for forecasting with low swap regret
use_directory_urls: false  # so that the pages open from a folder too
exclude_docs: |
  *.py
  *.toml
  __pycache__/
extra_css: [style.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  font: false  # web fonts would need a network
  palette: {primary: indigo}
  features: [content.code.copy, navigation.footer, navigation.top]

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - docs.formulas:Formulas  # which is why the command is python -m zensical, from this folder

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
  - Guides:
      - training.md
      - benchmark.md
      - compare.md
      - learned.md
      - groups.md
      - crowds.md
      - games.md
      - agents.md
      - forecasters.md
      - pictures.md
      - other-tools.md
      - sweeps.md
  - Results: results.md
  - Environments:
      - What they share: environments.md
      - envs/presets.md
      - envs/CrowdAdversary.md
      - envs/Forecaster.md
      - envs/duel.md
      - envs/downstream.md
      - envs/crowd.md
      - envs/game.md
      - envs/Player.md
  - Your own data:
      - audits.md
      - recalibration.md
      - tables.md
  - Reference:
      - commands.md
      - api.md
      - formats.md
  - Background:
      - theorems.md
      - proofs.md
      - architecture.md
