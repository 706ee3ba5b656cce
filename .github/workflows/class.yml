# A student's path: the package with its light extra, and no clone, make or Devito. This has not yet been run.
name: Run the class on Windows and macOS
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  class:
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
    runs-on: ${{ matrix.system }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v7
        with:
          path: clone
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.12"
      - name: Install, and keep only the notebooks
        run: |
          python -m pip install "./clone[class]"
          mv clone/notebooks .
          rm -rf clone
      - name: Run the chapters of the syllabus
        run: |
          for chapter in primer classical synthetics srme matching closed_loop sellam ventosa_abstract ventosa \
            poole sun_wang beyond comparison field your_data your_earth; do
            papermill "notebooks/$chapter.ipynb" out.ipynb --no-progress-bar -k python3 \
              -y "$(grep -q '"quick = ' "notebooks/$chapter.ipynb" && echo 'quick: true' || echo '{}')"
          done
