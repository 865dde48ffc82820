BIN := .venv/bin
# Two workers on two cores: more threads in each would only contend.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

.PHONY: setup dev-tools test-tools demo lint test pytest validate bench docs notebooks image
.NOTPARALLEL:

setup:
	@scripts/setup.sh

dev-tools: setup
	@scripts/debian-packages.sh optional dev

test-tools: dev-tools
	@scripts/debian-packages.sh test

demo: setup
	@$(BIN)/rvst demo A --out build/demo

# mypy takes longest and uses one core, so the other checks run beside it.
lint: dev-tools
	$(BIN)/python -m mypy rvst benchmarks docker examples/port & types=$$!; \
	$(BIN)/python -m flake8 && $(BIN)/python -m black --check --quiet --diff . \
		&& Rscript scripts/lint.R; \
	others=$$?; wait $$types && exit $$others

test: lint pytest

# Many tests start a new Python, which need not then compile the source again.
pytest: test-tools
	@$(BIN)/python -m compileall -q rvst
	$(ONE_THREAD) $(BIN)/python -m pytest -n 2 --dist loadfile --durations=15

validate: test-tools
	$(ONE_THREAD) $(BIN)/python -m pytest -n 2 -m validate --verbose -rP --show-capture=stdout

bench: test-tools
	$(BIN)/python -m benchmarks

docs: dev-tools
	@scripts/debian-packages.sh docs
	rm -rf build/docs build/doctrees
	$(BIN)/python -m sphinx -q -W --keep-going -c docs -d build/doctrees . build/docs
	@echo "Open build/docs/index.html"

notebooks: dev-tools
	$(ONE_THREAD) $(BIN)/python scripts/notebooks.py

image:
	@scripts/debian-packages.sh image
	docker/buildah.sh
