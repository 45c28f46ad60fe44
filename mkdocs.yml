site_name: igaframe
theme:
  name: readthedocs
  highlightjs: false
markdown_extensions:
  - tables
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - Tutorial: tutorial.md
  - Tutorial with a drawing: tutorial-drawing.md
  - guarantee.md
  - Using it:
      - command-line.md
      - problem-files.md
      - quantities.md
      - formulas.md
      - drawings.md
      - drawings-method.md
      - geometry.md
      - formats.md
      - methods.md
      - results.md
      - values.md
      - pictures.md
      - paraview.md
  - Extending it:
      - extending.md
      - interfaces/basis.md
      - interfaces/equation.md
      - interfaces/estimator.md
      - interfaces/marker.md
      - interfaces/quantity.md
      - interfaces/refiner.md
      - interfaces/solver.md
      - toolkit.md
      - scikit-fem-forms.md
      - scikit-fem-bounds.md
  - Reference:
      - mathematics.md
      - paper.md
      - performance.md
      - architecture.md
      - api.md
      - limits.md
