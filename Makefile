# Everything is built under .build/, so no target touches your R library.

export PATH := $(PATH):$(HOME)/.cargo/bin
export CARGO_TARGET_DIR ?= $(CURDIR)/.build/cargo
export R_LIBS := $(CURDIR)/.build/library$(if $(R_LIBS),:$(R_LIBS))
export STFACTOR_DATA ?= $(abspath ../shared/data)
export DATA SITES OUT FILTER
# R's own runs of make must not take these options for theirs.
unexport MAKEFLAGS

# Folders count too, since they change when a file is deleted.
SOURCES := DESCRIPTION NAMESPACE $(wildcard src/Makevars* src/*.c) \
  $(shell find R inst man src/rust -name target -prune -o -print)
CARGO = --manifest-path src/rust/Cargo.toml --workspace --locked

# The Rust tests link the build that users get. To share it, they need the variables of `R CMD`.
CARGO_TEST = R CMD cargo test $(CARGO) --release
OVERFLOW_CHECKS = profile.release.package.stfactor-core.overflow-checks=true

.PHONY: demo install test test-build test-current docs vignettes gallery lint lint-rust lint-r \
  check dist portability validate bench clean

demo: install
	Rscript tools/demo.R

install: .build/installed

.build/installed: $(SOURCES)
	@tools/setup.sh use
	@mkdir -p .build/library
	R CMD INSTALL --library=.build/library --no-multiarch .
	@touch $@

test: install
	@tools/setup.sh test
	$(CARGO_TEST)
	Rscript tools/test.R

test-build: install
	$(CARGO_TEST) --no-run

test-current: .build/current/installed
	tools/current.sh Rscript tools/test.R

# Only the bindings depend on R's version, so this starts from a copy of the first build.
.build/current/installed: .build/installed
	@tools/current.sh
	@cd .build/current && rm -rf source && mkdir -p cargo && cp -Rpu $(CARGO_TARGET_DIR)/release cargo
	@tools/copy-source.sh .build/current/source
	CARGO_TARGET_DIR=$(CURDIR)/.build/current/cargo tools/current.sh \
	  R CMD INSTALL --no-docs .build/current/source
	@touch $@

docs: install
	@tools/setup.sh check
	Rscript -e 'roxygen2::roxygenise(load_code = "installed")'

vignettes: install
	@tools/setup.sh check
	Rscript tools/vignettes.R

gallery: install .build/current/installed
	Rscript tools/gallery.R .build/gallery
	tools/current.sh Rscript tools/gallery.R .build/current/gallery

lint: lint-rust lint-r

lint-rust:
	@tools/setup.sh check
	cargo fmt --manifest-path src/rust/Cargo.toml --all --check
	cargo check $(CARGO)
	cargo clippy $(CARGO) --all-targets -- --deny warnings

lint-r: install
	@tools/setup.sh check
	NODE_PATH=$(NODE_PATH):/usr/share/nodejs eslint --format unix inst/explore
	Rscript tools/lint.R

check: install
	@tools/setup.sh check
	tools/check.sh

dist:
	@tools/setup.sh check
	tools/dist.sh

portability:
	tools/portability.sh $(PART)

validate: install
	@tools/setup.sh validate
	$(if $(STUDY),,$(CARGO_TEST) --config $(OVERFLOW_CHECKS) -- --include-ignored)
	for study in $(or $(STUDY),$(basename $(notdir $(wildcard validation/study-*.R)))); do \
	  OPENBLAS_NUM_THREADS=1 Rscript validation/$$study.R || exit 1; \
	done

bench: install
	@tools/setup.sh bench
	for part in $(or $(BENCH),field run rate peers held-out coupled receptor apportionment scaling national runs data); do \
	  OPENBLAS_NUM_THREADS=1 Rscript bench/$$part.R || exit 1; \
	done

clean:
	rm -rf .build demo-output dist src/*.o src/*.so src/rust/target
