PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: serve test test-slow campaign image lint bench openapi lock clean

serve: $(VENV)/.serve
	@exec $(BIN)/sojourn serve $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

test-slow: $(VENV)/.dev
	$(BIN)/pytest -m slow -s $(ARGS)

campaign: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.campaign $(ARGS)

image: $(VENV)/.dev
	$(BIN)/python -m tests.image

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

openapi: $(VENV)/.serve
	$(BIN)/python -m sojourn_service.gateway > openapi/openapi.json

# Needs uv. Pins versions for every supported Python and platform.
LOCK := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml
lock:
	$(LOCK) -o requirements/serve.txt
	$(LOCK) --extra dev -c requirements/serve.txt -o requirements/dev.txt
	$(LOCK) --extra bench -c requirements/serve.txt -o requirements/bench.txt

clean:
	rm -rf $(VENV) dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Sojourn needs Python 3.11 or later. Name one with: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.%: requirements/%.txt pyproject.toml | $(BIN)/pip
	@echo "Installing $< into $(VENV)"
	@$(BIN)/pip install --quiet --no-deps --requirement $<
	@$(BIN)/pip install --quiet --no-deps --editable .
	@touch $@
