site_name: faircast
site_description: Multicast and unicast transmit beamforming, with a proven bound
hooks: [docs/theme/pages.py]
exclude_docs: theme/*.py
extra_css: [theme/style.css]
watch: [README.md, CONTRIBUTING.md, examples, src]

theme:
  name: material
  font: false  # the site fetches nothing from elsewhere
  icon:
    logo: material/access-point
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /source/

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search:
      separator: '[\s\-,:;=()\[\]"`/.]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_section_style: list
            docstring_options:
              warnings: false  # one entry may describe several arguments
            extensions: [docs/theme/docstrings.py]
            filters: ["^(as_printed|combiners|from_columns|objective|save|sinr)$"]  # public methods
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Overview: index.md
  - Examples: examples.md
  - Problems:
      - Max-min fair multicast: model.md
      - Power minimisation (QoS): power.md
      - Sum rate and RSMA: rates.md
      - MU-MIMO: mimo.md
      - Wideband OFDM: bands.md
      - Hybrid beamforming and RIS: phases.md
      - Cell-free and multi-cell: networks.md
      - Imperfect CSI: robust.md
      - ISAC and SWIPT: sensing.md
      - Your own problem: own-problem.md
      - Gradients and learning: learning.md
      - Scheduling and selection: decisions.md
  - Tools:
      - Methods and baselines: methods.md
      - Monte-Carlo studies: studies.md
      - Files: files.md
      - Command line: command-line.md
      - MATLAB and Octave: matlab.md
  - Reference:
      - API at a glance: api.md
      - API from the docstrings: reference.md
      - Glossary: glossary.md
      - Algorithm: algorithm.md
      - The paper: paper.md
      - The paper's results: paper-results.md
      - Performance: performance.md
  - Development:
      - Architecture: architecture.md
      - Contributing: contributing.md
