site_name: rbsc
site_description: A compiler for quantum machine-learning circuits made of RBS gates
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
extra_css: [style.css]

theme:
  name: material
  # The site fetches nothing from other hosts.
  font: false
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: ["docs/hooks.py:Docstrings"]
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_", "!^extra_repr$"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_toc_entry: false
            show_source: false

nav:
  - Home: index.md
  - Concepts:
      - concepts/rbs-gates.md
      - concepts/hamming-weight.md
      - concepts/signs.md
      - concepts/papers.md
      - concepts/glossary.md
  - Tutorials:
      - tutorials/compile-a-layer.md
      - tutorials/qiskit-circuit.md
      - tutorials/train-a-model.md
      - tutorials/cut-a-layer.md
      - tutorials/learn-an-operator.md
  - How-to guides:
      - Circuits:
          - how-to/choose-a-device.md
          - how-to/run.md
          - how-to/simulate-noise.md
          - how-to/resume.md
          - how-to/ten-minutes.md
          - how-to/run-on-hardware.md
          - how-to/export.md
          - how-to/sample-subsets.md
          - how-to/compound-layer.md
      - Models:
          - how-to/load-data.md
          - how-to/fine-tune.md
          - how-to/compare-models.md
          - how-to/own-model.md
          - how-to/pytorch.md
          - how-to/jax.md
          - how-to/pennylane.md
          - how-to/qiskit-machine-learning.md
  - Explanations:
      - explanations/passes.md
      - explanations/constructions.md
      - explanations/verification.md
      - explanations/corrections.md
      - explanations/noise.md
      - explanations/packing.md
      - explanations/cutting.md
      - explanations/twirling.md
      - explanations/models.md
      - explanations/variational.md
      - explanations/gradients.md
      - explanations/architecture.md
  - Results:
      - results/compiler.md
      - results/noise.md
      - results/billing.md
      - results/cutting.md
      - results/models.md
      - results/variational.md
  - Reference:
      - reference/language.md
      - reference/gates.md
      - reference/qiskit.md
      - reference/commands.md
      - formats.md
      - Python API:
          - reference/rbsc.md
          - reference/models.md
          - reference/layers.md
          - reference/torch.md
          - reference/data.md
          - reference/pictures.md
  - Contributing: contributing.md
