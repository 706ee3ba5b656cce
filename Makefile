# Slowest first, so that chapters run side by side end together.
CHAPTERS := field comparison sun_wang poole synthetics sellam ventosa closed_loop beyond classical sweep primer ventosa_abstract your_earth your_data srme matching speed
JOBS ?= $(shell getconf _NPROCESSORS_ONLN | awk '{print ($$1 > 4 ? 4 : $$1)}')
ONE_THREAD := OMP_NUM_THREADS=1
PYTHON ?= python3
export PYTHONUTF8 := 1
# The pins need 3.11, and Devito stops below 3.15.
PYTHON_FITS := import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))

ifeq ($(CONDA_DEFAULT_ENV),demultiple)
BIN := $(CONDA_PREFIX)/bin
INSTALLED :=
else
BIN := .venv/bin
INSTALLED := .venv/installed
endif

# The chapters whose notebooks mention a pattern.
mentioning = $(patsubst notebooks/%,book/chapters/%,$(shell grep -lsE '$(1)' notebooks/*.ipynb))
PACKAGE := $(shell find src -name '*.py' -o -name '*.js' 2>/dev/null)
# No chapter runs the command, and few work on whole files.
COMMAND := src/demultiple/cli.py src/demultiple/__main__.py
WHOLE_FILES := $(filter src/demultiple/lines% src/demultiple/plot/steps.py,$(PACKAGE))
SOURCES := $(filter-out $(COMMAND) $(WHOLE_FILES),$(PACKAGE))
EXECUTED := $(CHAPTERS:%=book/chapters/%.ipynb)
FIELD_RECORDS := $(wildcard $(or $(DEMULTIPLE_DATA),data/field)/*)
LINES := data/shallow_line/version data/deep_line/version data/thin_bed_line/version
TRIAL_SCRIPTS := $(wildcard data_scripts/trials/*.py)
WITH_TRIALS := $(basename $(notdir $(TRIAL_SCRIPTS)))
PAGES := $(wildcard book/*.* book/_static/*)

.PHONY: book slides site-test trials test types pytest lab field-data help clean $(CHAPTERS)
.DELETE_ON_ERROR:
.PRECIOUS: data/%_line/version

# Modelling takes every core, and the speed chapter needs the machine to itself.
book:  ## Run every chapter that is out of date, and build the book (the default)
	@$(MAKE) -s -j1 $(LINES)
	@$(ONE_THREAD) $(MAKE) -s -j$(JOBS) $(filter-out speed,$(CHAPTERS))
	@$(MAKE) -s -j1 book/_build/html/index.html
	@echo "The book is at book/_build/html/index.html"

slides: book  ## The same: the slides are part of the book, in book/_build/html/slides

site-test: book  ## Try the built book and slides in Chromium or Chrome
	$(BIN)/pytest -q book/test_site.py

trials: $(INSTALLED)  ## Recompute the stored trials that are missing or out of date
	@$(MAKE) -s -j1 $(LINES)
	$(ONE_THREAD) $(BIN)/python data_scripts/run_trials.py $(TRIAL_FLAGS)

test: $(INSTALLED)  ## Lint, check types, and run the tests and each notebook with small parameters
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	@$(MAKE) --no-print-directory -j2 types pytest

types: $(INSTALLED)
	$(BIN)/mypy

pytest: $(INSTALLED)
	$(ONE_THREAD) $(BIN)/pytest -q -n auto --dist worksteal

lab: $(INSTALLED)  ## Open the notebooks in JupyterLab
	$(BIN)/jupyter lab notebooks $(LAB_FLAGS)

field-data: $(INSTALLED)  ## Download the public field records
	$(BIN)/python data_scripts/field.py

help:  ## Show this list
	@sed -n 's/^\([a-z-]*\):.*  ## /\1\t/p' Makefile | expand -t 14
	@echo "<chapter>     Run one of: $(CHAPTERS)"

clean:  ## Delete the built book and the executed notebooks, but not the data
	rm -rf build book/_build book/chapters

$(CHAPTERS): %: book/chapters/%.ipynb

$(call mentioning,(dm|demultiple)\.lines|plot\.(steps|cleaning|stacks)): $(WHOLE_FILES)
$(call mentioning,(dm|demultiple)\.field): $(FIELD_RECORDS)
book/chapters/synthetics.ipynb: $(LINES)
# A chapter reads the trials of each chapter that it names in quotes, and scripts borrow each other's earths.
$(foreach name,$(WITH_TRIALS),$(eval \
  $(call mentioning,"$(name).") book/chapters/$(name).ipynb: $(TRIAL_SCRIPTS) $(wildcard figures/$(name)/*.csv)))
book/chapters/comparison.ipynb: $(wildcard figures/*/tuning.csv)
book/chapters/sweep.ipynb: notebooks/sweep.yml notebooks/matching.ipynb

# The script returns at once unless the earth or the engine has changed.
# Its shots take a core each, so more threads for BLAS would only spin.
data/%_line/version: data_scripts/%_line.py data_scripts/line_flags.py $(wildcard src/demultiple/synthetic/*.py) $(INSTALLED)
	$(ONE_THREAD) $(BIN)/python $<
	@touch $@

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c '$(PYTHON_FITS)' 2>/dev/null || { \
	  echo "This needs Python 3.11 to 3.14, and $(PYTHON) is $$($(PYTHON) -V 2>&1 | grep '^Python' || echo missing)." \
	    "Name another, as in make PYTHON=python3.12, or use conda: see book/install.md." >&2; exit 1; }
	@echo "Installing into .venv"
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet uv
	.venv/bin/uv pip install --quiet --python .venv/bin/python --compile-bytecode -c constraints.txt -e '.[test]'
	touch $@

# A chapter's figures replace the old ones only once the whole notebook has run. Its stored trials stay.
book/chapters/%.ipynb: notebooks/%.ipynb $(SOURCES) $(INSTALLED)
	@echo "Running papermill $<"
	@rm -rf build/$* && mkdir -p build/$* book/chapters figures
	$(BIN)/python book/run_chapter.py $< build/$*
	@mkdir -p figures/$* && rm -f figures/$*/*.png && cp build/$*/*.png build/$*/results.json figures/$*
	@mv build/$*/out.ipynb $@

book/_build/html/index.html: $(EXECUTED) $(PAGES) $(PACKAGE)
	rm -rf book/_build
	$(BIN)/python book/generate.py
	$(BIN)/jupyter-book build book -q -W -n --keep-going >/dev/null
	$(BIN)/python book/slides.py
	$(BIN)/python book/downloads.py
	@test -n "$(FIELD_RECORDS)" || echo "The field records are missing, so their figures are the stored ones. See make field-data."
