name: demultiple
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - c-compiler
  - make
  - pip
  - jupyterlab
  - numpy>=2
  - scipy>=1.13
  - numba>=0.60
  - matplotlib>=3.8
  - papermill
  - devito>=4.8.23
  - jupyter-book>=1.0.4,<2
  - pip:
      - -e .[test]
