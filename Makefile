# Each target makes .venv and installs what it needs. Choose the interpreter with PYTHON=.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

NBVAL := -n 2 --dist loadfile --nbval --nbval-current-env --nbval-cell-timeout 180

.PHONY: demo lab app docs test test-package test-course test-browser lint notebooks assignments

demo: .venv/has-mixlab
	@"$(BIN)/python" docs/run_readme.py

lab: .venv/has-lab
	"$(BIN)/jupyter" lab --notebook-dir=notebooks --LabApp.default_url=/lab/tree/index.ipynb

app: .venv/has-mixlab
	"$(BIN)/mixlab" app $(STUDY)

docs: .venv/has-docs
	"$(BIN)/python" docs/build_site.py

test: test-package
	"$(BIN)/pytest" $(NBVAL) notebooks

test-package: .venv/has-dev
	"$(BIN)/python" binder/compile_kernels.py
	"$(BIN)/pytest" -n 2 --dist loadfile tests mixlab

# The course as a student gets it: sdist, wheel, new environment, copy. It all happens outside
# the clone, so that nothing can be imported from there. ONLY="00_*" runs fewer notebooks.
test-course: .venv/has-dev
	set -e; unset PYTHONPATH; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; cd "$$work"; \
	"$(BIN)/python" -m build --outdir dist "$(CURDIR)" >/dev/null; \
	"$(BIN)/python" -m venv env; \
	env/bin/pip install --quiet --disable-pip-version-check dist/*.whl nbval pytest-xdist; \
	env/bin/python "$(CURDIR)/binder/compile_kernels.py"; \
	env/bin/python -m mixlab course course; \
	cd course; ../env/bin/pytest $(NBVAL) $(ONLY)

test-browser: .venv/has-dev docs
	"$(BIN)/pytest" -m browser tests/browser

lint: .venv/has-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

notebooks: .venv/has-dev
	"$(BIN)/python" notebooks/tools/store.py

assignments: .venv/has-teach
	cd assignments && "$(BIN)/nbgrader" generate_assignment --assignment="*" --force

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/has-mixlab: pyproject.toml | .venv/pyvenv.cfg
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check -e .
	@touch $@

.venv/has-%: pyproject.toml | .venv/pyvenv.cfg
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check -e ".[$*]"
	@touch $@ .venv/has-mixlab
