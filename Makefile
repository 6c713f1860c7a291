PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
C_SOURCES = $(shell find firmware boards sim tests -name '*.[ch]' -o -name '*.cpp' -o -name '*.hpp' | grep -v examples/legacy/)
PYTEST := pytest --numprocesses auto --dist loadfile
QUICK := $(addprefix tests/,experiment firmware formats measure report)

.PHONY: demo install quick test coverage lint format bench system-packages clean

demo: $(VENV)/.installed
	$(BIN)/siftrig demo

install: $(VENV)/.installed

quick: $(VENV)/.installed-dev
	$(BIN)/$(PYTEST) -m 'not (slow or qemu or cocotb or icarus)' -k 'not (hdl or rtl)' --durations 5 $(QUICK) $(ARGS)

test: system-packages
	$(BIN)/python .ci/check-collection
	$(BIN)/$(PYTEST) $(ARGS)

coverage: system-packages
	$(BIN)/coverage erase
	$(BIN)/coverage run -m $(PYTEST) $(ARGS); status=$$?; \
	$(BIN)/coverage combine --quiet && $(BIN)/coverage report && $(BIN)/coverage html && exit $$status

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	@$(BIN)/clang-format --dry-run -Werror $(C_SOURCES)

format: $(VENV)/.installed-dev
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(C_SOURCES)

bench: system-packages
	set -e; for script in tests/benchmarks/bench_*.py; do PYTHONPATH=tests $(BIN)/python $$script; done

system-packages: $(VENV)/.installed-dev
	@sh .ci/system-packages

# Debian leaves ensurepip out of its python3 package.
$(BIN)/pip:
	$(PYTHON) -m venv $(VENV) || { sh .ci/system-packages python3-venv && $(PYTHON) -m venv --clear $(VENV); }

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ $(VENV)/.installed

clean:
	rm -rf $(VENV) dist .coverage .hypothesis .mypy_cache .pytest_cache .ruff_cache .import_linter_cache
