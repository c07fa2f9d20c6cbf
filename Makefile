PYTHON ?= python3
BIN := .venv/bin
# A file's tests share their fixtures, so each file stays with one worker.
PYTEST := $(BIN)/pytest -q -n 2 --dist loadfile

.PHONY: demo test test-slow test-long test-versions lint types proof proof-tools renode

demo: .venv/.core
	$(BIN)/ldecm demo -o demo

test: .venv/.dev
	$(PYTEST)

test-slow: .venv/.dev
	$(PYTEST) -m 'slow and not proof'

# `test-slow` and `proof` in one run, which shares their fits.
test-long: .venv/.dev proof-tools
	$(PYTEST) -m 'slow or proof'

# Outside CI: the lowest version of each library on Python 3.11, and the newest on 3.13.
TESTS ?= tests
test-versions: versions-3.11-lowest-direct versions-3.13-highest

versions-%: .venv/.dev
	$(BIN)/pip install --quiet uv
	$(BIN)/python -m uv venv --quiet --clear --python $(firstword $(subst -, ,$*)) build/$@
	$(BIN)/python -m uv pip compile --quiet --python build/$@ --resolution $(shell echo $* | cut -d- -f2-) \
		--only-binary :all: --extra emulate --extra flash --extra pybamm --extra dask \
		pyproject.toml --output-file build/$@/versions.txt
	$(BIN)/python -m uv pip install --quiet --python build/$@ -r build/$@/versions.txt --editable '.[dev]'
	build/$@/bin/pytest -q -m 'not proof' $(TESTS)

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

proof: .venv/.dev proof-tools
	$(PYTEST) -m proof

proof-tools:
	dpkg -s $(PROOF_PACKAGES) >/dev/null 2>&1 || { $(SUDO) apt-get update -qq && \
		$(SUDO) env DEBIAN_FRONTEND=noninteractive \
		apt-get install -y -qq --no-install-recommends $(PROOF_PACKAGES); }

# Outside CI, as Renode takes 1 GB. It needs micromamba.
RENODE ?= $(CURDIR)/build/renode
renode: .venv/.dev
	test -d $(RENODE) || micromamba create --yes --quiet --prefix $(RENODE) -c conda-forge renode-cli
	micromamba run --prefix $(RENODE) $(BIN)/pytest -q tests/codegen/firmware/on_renode.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[all,dev]'
	touch .venv/.core $@
