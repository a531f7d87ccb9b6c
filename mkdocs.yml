site_name: Plantloop
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette: { primary: blue grey }
  features: [navigation.tabs, navigation.footer, content.code.copy, search.highlight]
extra_css: [manual.css]
extra:
  polyfills: [assets/no-iframe-worker.js]  # written by manual/offline_search.py

hooks:
  - manual/equations.py
  - manual/home.py
  - manual/offline_search.py
  - manual/references.py
  - manual/stale_results.py

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            preload_modules: [pyest]
            docstring_style: null
            extensions: [manual/docstrings.py]
            show_root_heading: true
            show_source: false
            show_bases: false
            show_signature_annotations: true
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

nav:
  - Home: index.md
  - Tutorials:
      - A first soft sensor: tutorial.md
      - OMEdit to an exported soft sensor: tutorials/omedit.md
      - A historian's log to a live model: tutorials/historian.md
      - A vendor's FMU to MPC: tutorials/vendor-mpc.md
  - How-to guides:
      - Choose and tune an estimator: estimators.md
      - Analyze observability: analyze.md
      - Validate by Monte Carlo: validate.md
      - Find faulty sensors: sensor-health.md
      - Estimate on a log: logs.md
      - Fit a model: fitting.md
      - Close the loop: control.md
      - Use a vendor's FMU: vendor-fmu.md
      - Run an SSP system: ssp.md
      - Estimate a large model: large-models.md
      - Export an FMU: deploy.md
      - Run on a live plant: live.md
      - Script in Python: scripting.md
      - Extend Plantloop: extending.md
  - Reference:
      - Commands and public names: api.md
      - The package cosim: reference/cosim.md
      - The package pyest: reference/pyest.md
      - The scenario file: scenarios.md
      - Every scenario key: reference/keys.md
      - The result folder: result-folder.md
      - Modelica compilers: compilers.md
      - Models from OpenModelica: openmodelica.md
      - FMI support: fmi.md
      - Plants:
          - Slurry line: plants/slurry.md
          - Cement mill: plants/cement-mill.md
          - Flotation bank: plants/flotation.md
          - Gasifier: plants/gasifier.md
          - Benchmarks: plants/benchmarks.md
          - Two heaters: plants/lab.md
  - Explanation:
      - Kalman and particle filters: methods/filters.md
      - Moving-horizon estimation: methods/horizon.md
      - Events and dead time: methods/events.md
      - Observers: methods/observers.md
      - Model predictive control: methods/mpc.md
      - The SQP solver: methods/solver.md
      - Identification and consistency tests: methods/statistics.md
      - Wavelets: methods/wavelets.md
      - The papers' results: results.md
      - Speed: speed.md
      - Architecture: architecture.md
