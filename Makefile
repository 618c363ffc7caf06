PYTHON ?= python3
PYTEST = .venv/bin/python -m pytest --numprocesses logical --dist worksteal
QUICK = tests/model tests/channels tests/relaxation tests/kernels/test_dense.py \
	tests/methods/test_fast.py tests/methods/test_terms.py tests/api/test_solve.py \
	tests/api/test_batch.py tests/api/test_min_power.py tests/io/test_channels.py \
	tests/io/test_text.py tests/io/test_results.py tests/cli/test_commands.py \
	tests/study/test_spec.py tests/test_mixes.py tests/test_released.py tests/test_toys.py

.PHONY: demo compile check test boundscheck lint docs benchmarks

demo: .venv-demo/installed
	.venv-demo/bin/faircast solve --example

# The tests' processes share the cache. Filling it first spares each from compiling the same code.
compile: .venv/installed
	.venv/bin/faircast compile

check: lint compile
	$(PYTEST) --quiet $(QUICK)

test: compile
	$(PYTEST)

boundscheck: .venv/installed
	NUMBA_BOUNDSCHECK=1 .venv/bin/faircast compile
	NUMBA_BOUNDSCHECK=1 FAIRCAST_MIXES=1000 $(PYTEST) --quiet tests/test_mixes.py

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache
	.venv/bin/mh_style --brief src/faircast/matlab
	.venv/bin/mh_lint --brief src/faircast/matlab

docs: .venv/docs-installed
	.venv/bin/mkdocs build --strict

benchmarks: .venv/installed
	.venv/bin/python -m benchmarks

.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[test,lint]"
	touch $@

.venv/docs-installed: .venv/installed
	.venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[docs]"
	touch $@
