# Everything is built under .build/, so no target touches your R library.

export PATH := $(PATH):$(HOME)/.cargo/bin
export CARGO_TARGET_DIR ?= $(CURDIR)/.build/cargo
export R_LIBS := $(CURDIR)/.build/library$(if $(R_LIBS),:$(R_LIBS))
export STFACTOR_DATA ?= $(abspath ../shared/data)
export DATA SITES OUT FILTER

MANIFEST = --manifest-path src/rust/Cargo.toml
CARGO = $(MANIFEST) --workspace --locked

.PHONY: demo test install docs lint check dist validate bench clean

demo: install
	Rscript tools/demo.R

test: install
	@tools/setup.sh test
	cargo test $(MANIFEST) --locked --package stfactor-core
	Rscript tools/test.R

install:
	@tools/setup.sh use
	@mkdir -p .build/library
	R CMD INSTALL --library=.build/library --no-multiarch .

docs: install
	@tools/setup.sh check
	Rscript -e 'roxygen2::roxygenise()'

lint: install
	@tools/setup.sh check
	cargo fmt $(MANIFEST) --all --check
	cargo check $(CARGO)
	cargo clippy $(CARGO) --all-targets -- --deny warnings
	NODE_PATH=$(NODE_PATH):/usr/share/nodejs eslint --format unix inst/explore
	Rscript tools/lint.R

check:
	@tools/setup.sh check
	tools/check.sh

dist:
	@tools/setup.sh check
	tools/dist.sh

validate: install
	@tools/setup.sh validate
	for study in $(or $(STUDY),$(basename $(notdir $(wildcard validation/study-*.R)))); do \
	  OPENBLAS_NUM_THREADS=1 Rscript validation/$$study.R || exit 1; \
	done

bench: install
	@tools/setup.sh bench
	for part in $(or $(BENCH),field run rate peers held-out coupled receptor scaling national runs data); do \
	  OPENBLAS_NUM_THREADS=1 Rscript bench/$$part.R || exit 1; \
	done

clean:
	rm -rf .build demo-output dist src/*.o src/*.so src/rust/target
