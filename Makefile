# QGIS's bindings belong to the system's Python, whatever else is on the PATH.
PYTHON ?= /usr/bin/python3
LINTERS := .venv/installed

.PHONY: demo test test-group lint test-versions test-windows test-oldest test-library zip reference models screenshots bench

demo:
	@bash scripts/install_packages.sh run
	@$(PYTHON) scripts/demo.py

test: lint
	$(PYTHON) -m pytest --numprocesses auto --dist loadgroup

# For example: make test-group GROUP=models
test-group: packages
	$(PYTHON) -m pytest --numprocesses auto --dist loadgroup --group "$(GROUP)"

lint: $(LINTERS)
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	bash scripts/typecheck.sh
	.venv/bin/bandit --quiet --recursive __init__.py provider algorithms engine

$(LINTERS): scripts/requirements-lint.txt | packages
	$(PYTHON) -m venv --clear .venv
	.venv/bin/pip install --quiet --requirement $<
	touch $@

.PHONY: packages
packages:
	@bash scripts/install_packages.sh test

# Debian 13 has QGIS 3.40; unstable has 3.44. The first lines of each run name the version.
test-versions:
	bash scripts/in_debian_root.sh trixie python3 -m pytest -p no:cacheprovider --numprocesses auto --dist loadgroup
	bash scripts/in_debian_root.sh sid python3 -m pytest -p no:cacheprovider --numprocesses auto --dist loadgroup

# The tests that need no QGIS, on the platforms of other users. Both need micromamba, and keep what they install.
WITHOUT_QGIS := tests/engine tests/api
test-windows:
	bash scripts/on_windows.sh old $(WITHOUT_QGIS)
	bash scripts/on_windows.sh new $(WITHOUT_QGIS)

test-oldest:
	bash scripts/on_oldest.sh --numprocesses auto $(WITHOUT_QGIS)

# Not in CI, since it downloads the newest of each dependency.
test-library: packages
	PYTHON=$(PYTHON) bash scripts/check_library.sh

zip:
	@$(PYTHON) -c "import markdown" 2>/dev/null || bash scripts/install_packages.sh zip
	@$(PYTHON) scripts/build_zip.py dist/multiscale.zip

reference: packages
	$(PYTHON) scripts/write_reference.py

models: packages
	$(PYTHON) scripts/write_models.py

screenshots: packages
	$(PYTHON) scripts/screenshots.py

# Both variables slow a sound OpenBLAS, for us and for the peers alike.
BENCH := env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(PYTHON)
bench: packages
	@bash scripts/install_packages.sh bench
	@test -d build/peers || $(PYTHON) -m venv build/peers
	@build/peers/bin/pip install --quiet gstlearn==1.11.1
	@test -d build/adespatial || ! command -v micromamba >/dev/null || \
		micromamba create --yes --quiet --prefix "$(CURDIR)/build/adespatial" --channel conda-forge r-adespatial
	@status=0; for script in speed.py whole_analyses.py sizes.py least_cost.py map_speed.py map_accuracy.py "crad_accuracy.py large" spdep_round_trip.py; do \
		$(BENCH) tests/benchmarks/$$script || status=1; echo; done; \
	$(PYTHON) -m pytest -q tests/engine/test_cluster.py tests/algorithms/test_refusals_under_a_cap.py && exit $$status
