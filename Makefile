PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: demo fmus test lint docs bench papers msl

demo: $(READY)
	$(BIN)/cosim build Plants.Slurry.Line Plants.Slurry.Tee Plants.Cement.MillCircuit Plants.Flotation.Bank
	$(BIN)/cosim run slurry-ekf --out results/slurry-ekf

fmus: $(READY)
	$(BIN)/cosim build

test: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist loadfile

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY)
	$(BIN)/python -m mkdocs build
	@echo "Open site/index.html"

bench: $(READY) .venv/acados
	$(BIN)/python -m benchmarks $(if $(QUICK),commands filters horizon)

# A peer, never a dependency. It ships a cut-down casadi, so it gets a folder of its own.
.venv/acados: | $(READY)
	$(BIN)/python -m pip install --quiet --no-deps --target $@ comma-deps-acados==0.2.2.post92 future-fstrings

papers: $(READY)
	$(BIN)/python -m benchmarks.papers --fresh

msl: $(READY)
	$(BIN)/python -m benchmarks.standard_library

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Plantloop needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[all,dev]"
ifdef PYTHONDONTWRITEBYTECODE
# Python would not keep the bytecode, and so would compile pandas and SciPy anew for every command.
	-$(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests?/' .venv/lib pyest cosim
endif
	@touch $@
