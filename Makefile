# make dist | demo | test | bench. PROFILE=quick builds faster, for the edit-and-test loop.

PROFILE ?= release
TARGET ?= $(shell rustc -vV | sed -n 's/^host: //p')
DIST ?= dist
PROGRAMS ?= sentinit sentinit-agent sentinit-hub
BUILT = $(or $(CARGO_TARGET_DIR),target)/$(TARGET)/$(PROFILE)

AS_ROOT = $(if $(filter 0,$(shell id -u)),,sudo)
TOOLS = $(or $(CARGO_TARGET_DIR),target)/tools

.PHONY: programs dist demo bench test kernels lint clean

dist: programs

# Naming the target keeps crt-static away from build scripts and macros.
programs:
	@scripts/need build
	RUSTFLAGS="-C target-feature=+crt-static" \
		cargo build --locked --profile $(PROFILE) --target $(TARGET) $(addprefix -p ,$(PROGRAMS))
	install -D -t $(DIST) $(addprefix $(BUILT)/,$(PROGRAMS))

# `make bench ONLY="init storm"` runs those sections.
demo bench:
	@scripts/need $@
	$(MAKE) programs
	cargo build --locked --profile tools -p sentinit-tests --bin $@
	$(AS_ROOT) $(TOOLS)/$@ $(ONLY)

test:
	@scripts/need test
	$(MAKE) dist
	cargo test --locked --workspace --no-fail-fast

# The probe tests on Debian's kernels. Two of them need programs that the guests do not have.
GUEST_TESTS ?= --skip speak_as_the_agent --skip nothing_is_pinned
kernels:
	@scripts/need kernels
	$(MAKE) programs
	set -e; program=$$(scripts/test-program audit); for series in 6.1 6.12; do \
		scripts/guest amd64 $$series $(DIST) $$program $(GUEST_TESTS); done

lint:
	@scripts/need build
	cargo fmt --all --check
	cargo check --locked --workspace
	cargo clippy --locked --workspace --all-targets --all-features -- -D warnings

clean:
	cargo clean
	rm -rf $(DIST)
