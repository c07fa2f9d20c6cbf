PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint types proof

demo: .venv/.core
	$(BIN)/ldecm demo -o demo

test: .venv/.dev
	$(BIN)/pytest -q -n 2

test-slow: .venv/.dev
	$(BIN)/pytest -q -m 'slow and not proof'

lint: .venv/.dev types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy and import-linter need the folders in the shape in which they install.
types: .venv/.dev
	mkdir -p build/types/ldecm
	for part in reference codegen cli; do ln -sfn ../../../$$part build/types/ldecm/$$part; done
	cd build/types && ../../$(BIN)/mypy --config-file ../../pyproject.toml --strict -p ldecm
	cd build/types && ../../$(BIN)/lint-imports --config ../../pyproject.toml

PROOF_PACKAGES := clang libclang-rt-dev cmake cppcheck frama-c-base g++ gcc-arm-none-eabi \
	libnewlib-arm-none-eabi openocd qemu-system-arm qemu-system-misc
SUDO := $(shell [ "$$(id -u)" = 0 ] || echo sudo)

proof: .venv/.dev
	dpkg -s $(PROOF_PACKAGES) >/dev/null 2>&1 || { $(SUDO) apt-get update -qq && \
		$(SUDO) env DEBIAN_FRONTEND=noninteractive \
		apt-get install -y -qq --no-install-recommends $(PROOF_PACKAGES); }
	$(BIN)/pytest -q -n 2 -m proof

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[all,dev]'
	touch .venv/.core $@
