# Each target sets up the virtual environment it needs. Only Python 3.11+ and a C compiler are assumed,
# and site-wheel does without the compiler.
PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
unexport PYTHONDONTWRITEBYTECODE  # the tests start many processes
NATIVE := $(wildcard circuits/*.pyx circuits/*/*.pyx gc_engine/kernels/*.p[xy][xd] gc_engine/native/*.h)

.PHONY: demo test lint bench site-wheel clean

demo: .venv/.built
	$(BIN)/privlogit demo

test: .venv/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint circuits gc_engine
	$(BIN)/mypy
	.ci/imports

bench: .venv/.test
	$(BIN)/pytest bench

# build/lib goes first, since setuptools would pack whatever an earlier version left there.
site-wheel:
	rm -rf build/lib dist/privlogit-*-none-any.whl
	$(PYTHON) -m venv .venv-wheel
	PRIVLOGIT_SITE_WHEEL=1 .venv-wheel/bin/pip wheel --quiet --no-deps --wheel-dir dist .
	@ls dist/privlogit-*-none-any.whl

clean:
	rm -rf .venv .venv-wheel build dist *.egg-info
	find circuits gc_engine -name '*.so' -delete

.venv/.built: pyproject.toml setup.py $(NATIVE)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

# The packages of an extra, without compiling this project again.
.venv/.test .venv/.lint: .venv/.%: .venv/.built
	$(BIN)/python -c "import tomllib; \
	  print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['optional-dependencies']['$*'], sep='\n')" >$@.txt
	$(BIN)/pip install --quiet --requirement $@.txt
	touch $@
