site_name: stochastic-aging
site_description: The manual of the Woodbury-Manton stochastic process model of aging
strict: true
# The site then works from the file system, without a server.
use_directory_urls: false

# manual/site.py adds README.md as the home page, the pages docs/plan-*.md, and the generated reference.
hooks:
  - manual/site.py

nav:
  - Home: index.md
  - Tutorials:
      - A cohort with an intervention: tutorials/cohort.md
      - A trial with predictions: tutorials/trial.md
      - Active life expectancy: tutorials/active-life.md
      - An actuarial study: tutorials/actuarial.md
      - from-r.md
  - Data:
      - reading.md
      - rates.md
  - Fitting models:
      - cohorts.md
      - active-life.md
      - multistate.md
      - morbidity.md
      - competing-risks.md
      - large-cohorts.md
  - Using models:
      - scenarios.md
      - cost-effectiveness.md
      - actuarial.md
      - portfolio.md
      - population.md
  - Methods:
      - gaussian-model.md
      - fuzzy-model.md
      - state-models.md
      - sources.md
  - Evidence:
      - validation.md
      - performance.md
      - limits.md
  - Reference:
      - commands.md
      - python.md
      - model-file.md
      - core.md
  - contributing.md

not_in_nav: |
  /source/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # Otherwise each page would fetch fonts from Google.
  font: false
  palette:
    primary: blue grey
    accent: blue
  features:
    - content.code.copy
    - navigation.footer
    - search.highlight

extra_css:
  - assets/manual.css

extra:
  generator: false
  # Otherwise the offline plugin would fetch such a script from a CDN.
  polyfills:
    - assets/iframe-worker.js

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [manual/attributes.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            separate_signature: true
            line_length: 88
            show_bases: false
            show_labels: false
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
