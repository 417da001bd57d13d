site_name: marketsim
strict: true
use_directory_urls: false  # so that the built site also opens from disk
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, toc.integrate]
extra_css: [site.css]

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - Cost an order: execution.md
  - Test a strategy: [backtests.md, agents.md, strategies.md]
  - Stress a market: stress.md
  - Train a policy: rl.md
  - Study the paper: [model.md, paper.md]
  - Set up a market: [data.md, twins.md, replay.md, trading-days.md, baskets.md, market.md]
  - Run your own study: [experiments.md, logs.md]
  - Judge a result: [trust.md, realism.md, performance.md]
  - Internals: internals.md
  - Reference:  # docs/hooks.py adds the pages that are made from the code
      - Installing, commands and formats: reference.md
  - Changelog: changelog.md
not_in_nav: /files/

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            filters: ["!^_", "!^(calls|size_impact)$"]  # a replay has those two for its engine
            heading_level: 2
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
