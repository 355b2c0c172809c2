# make dist | demo | test | bench. PROFILE=quick builds faster, for the edit-and-test loop.

PROFILE ?= release
TARGET ?= $(shell rustc -vV | sed -n 's/^host: //p')
DIST ?= dist
PROGRAMS ?= sentinit sentinit-agent sentinit-hub
CARGO_HOME ?= $(HOME)/.cargo

BUILD = $(or $(CARGO_TARGET_DIR),target)
AS_ROOT = $(if $(filter 0,$(shell id -u)),,sudo)

.PHONY: dist programs manifest arm64 demo demo-cluster bench soak test cluster kernels kernels-arm64 fuzz lint clean

# $(call cargo,COMMAND,PROFILE) is Cargo, set up for static programs.
# Naming the target keeps crt-static away from build scripts and macros.
cargo = RUSTFLAGS="-C target-feature=+crt-static --remap-path-prefix=$(CARGO_HOME)=cargo" \
	cargo $1 --locked --profile $2 --target $(TARGET)

# The generator of the man pages is built as the hub is, to share the hub's dependencies. These are
# the large crates that must be compiled again for it, and they need no optimising.
UNSHARED = sentinit-agent sentinit-ebpf sentinit-hub \
	aya-obj clap_builder clap_complete nix object ureq
UNOPTIMISED = $(UNSHARED:%=--config profile.$(PROFILE)-unwind.package.%.opt-level=0)
dist: programs
	@scripts/need dist
	$(call cargo,run,$(PROFILE)-unwind) $(UNOPTIMISED) -p sentinit-manpages -- $(DIST)/manpages
	scripts/package $(DIST)

# $(call build,PROFILE,PROGRAMS) builds programs and copies them to $(DIST).
define build
$(call cargo,build,$1) $(addprefix -p ,$2)
install -D -t $(DIST) $(addprefix $(BUILD)/$(TARGET)/$1/,$2)
endef

# The hub unwinds, so that a panic in one handler does not end it. The init and the agent abort.
UNWINDING = $(filter sentinit-hub,$(PROGRAMS))
ABORTING = $(filter-out sentinit-hub,$(PROGRAMS))
programs:
	@scripts/need build
	$(if $(ABORTING),$(call build,$(PROFILE),$(ABORTING)))
	$(if $(UNWINDING),$(call build,$(PROFILE)-unwind,$(UNWINDING)))

# Run this after a change to the chart.
manifest:
	@scripts/need manifest
	$(BUILD)/python/bin/python -B scripts/manifest >$(BUILD)/sentinit.yaml
	mv $(BUILD)/sentinit.yaml images/sentinit.yaml

arm64:
	scripts/for-arm64 $(MAKE) programs DIST=$(DIST)/arm64 PROGRAMS="sentinit sentinit-agent"

# `make bench ONLY="init storm"` runs those sections.
bench: ARGUMENTS = $(ONLY)
bench: $(BUILD)/peers/bin/varta-watch
soak: ARGUMENTS = $(or $(MINUTES),20)
demo bench soak:
	@scripts/need $@
	$(MAKE) programs
	cargo build --locked --profile tools -p sentinit-tests --bin $@
	$(AS_ROOT) $(BUILD)/tools/$@ $(ARGUMENTS)

$(BUILD)/peers/bin/varta-watch:
	cargo install varta-watch --version ^0.2 --root $(BUILD)/peers

test:
	@scripts/need test
	$(MAKE) dist
	scripts/released
	cargo test --locked --workspace --no-fail-fast

# The tests on a real Kubernetes. `make cluster ONLY=helm` runs those with that in their names.
cluster:
	@scripts/need cluster
	tests/cluster/build
	$(MAKE) dist
	scripts/released
	cargo test --locked --workspace --features sentinit-tests/cluster --test cluster -- $(ONLY)

demo-cluster:
	@scripts/need cluster
	tests/cluster/build
	$(MAKE) dist
	cargo build --locked --profile tools -p sentinit-tests --bin $@
	$(AS_ROOT) env XDG_CACHE_HOME=$(or $(XDG_CACHE_HOME),$(HOME)/.cache) $(BUILD)/tools/$@

# The probe tests on Debian's kernels. Two of them need programs that the guests do not have.
GUEST_TESTS ?= --skip speak_as_the_agent --skip nothing_is_pinned
kernels:
	@scripts/need kernels
	$(MAKE) programs
	set -e; \
	program=$$(scripts/test-program audit); \
	for series in 6.1 6.12; do \
		scripts/guest amd64 $$series $(DIST) $$program $(GUEST_TESTS) $(ONLY); \
	done

# The init's tests and the probe tests on Debian's arm64 kernel.
kernels-arm64: arm64
	set -e; \
	for suite in init audit; do \
		program=$$(scripts/for-arm64 \
			sh -c 'scripts/test-program $$0 --target $$TARGET' $$suite | tail -n 1); \
		scripts/guest arm64 6.1 $(DIST)/arm64 $$program \
			--skip engines:: --skip podman_ $(GUEST_TESTS); \
	done

fuzz:
	@scripts/need fuzz
	scripts/fuzz $(or $(SECONDS_EACH),30) $(ONLY)

lint:
	@scripts/need lint
	cargo fmt --all --check
	cargo check --locked --workspace
	cargo clippy --locked --workspace --all-targets --all-features -- -D warnings
	python3 -B scripts/test_structure.py --quiet
	scripts/structure
	scripts/lint-scripts
	scripts/licences

clean:
	cargo clean
	rm -rf $(DIST)
