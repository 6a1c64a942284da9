# make simulate locate score runs a study. SCENARIO is a bundled name or a path.
SCENARIO ?= ieee39
PYTHON ?= python3
WORKERS ?= 1

BIN := .venv/bin
FAULTLOC := $(BIN)/faultloc
CODE := $(shell find pipeline -name '*.py')
SCENARIO_FILE := $(firstword $(wildcard scenarios/$(SCENARIO).yaml) $(SCENARIO))
STUDY := data/$(basename $(notdir $(SCENARIO_FILE)))

.PHONY: simulate locate score paper emt test lint bench accuracy clean FORCE

simulate: $(STUDY).h5
locate: $(STUDY).results.h5
score: $(STUDY).scores.txt
	@cat "$<"

# This changes, and so outdates the dataset, only when the scenario, its network or its sensors do.
$(STUDY).inputs: FORCE .venv/installed
	@$(BIN)/python -m faultloc.scenario.fingerprint "$(SCENARIO_FILE)" "$@"

$(STUDY).h5: $(STUDY).inputs
	$(FAULTLOC) simulate "$(SCENARIO_FILE)" -o "$@" --workers $(WORKERS)

$(STUDY).results.h5: $(STUDY).h5
	$(FAULTLOC) locate "$<" -o "$@" --workers $(WORKERS)

$(STUDY).scores.txt: $(STUDY).results.h5 $(if $(wildcard $(STUDY).html),,FORCE)
	$(FAULTLOC) score "$<" --report "$(STUDY).html" > "$@.tmp"
	@mv "$@.tmp" "$@"

paper: data/paper/tables.txt
	@cat $<

data/paper/tables.txt: .venv/installed $(CODE) $(wildcard scenarios/paper*.yaml networks/*.yaml)
	@mkdir -p $(@D)
	$(FAULTLOC) paper -o $(@D) --workers $(WORKERS) > $@.tmp
	@mv $@.tmp $@

emt: .venv/dev
	$(MAKE) score SCENARIO=emt

test: .venv/dev
	$(BIN)/pytest -q -n 2

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/dev
	$(BIN)/python benchmarks/run.py speed scale networks opening referee exports streams archive

accuracy: .venv/dev
	$(BIN)/python benchmarks/run.py field locator rare_events recorded filters calibration placement placement_search waveforms lines learned

clean:
	find data -mindepth 1 -maxdepth 1 ! -name README.md ! -name examples -exec rm -r {} +

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "faultloc needs Python 3.11 or later; run make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet -e .
	@touch $@

.venv/dev: .venv/installed
	$(BIN)/pip install --quiet -e '.[dev]'
	@touch $@
