# make            build an optimised binary as dist/ldcrawl
# make demo       crawl a small built-in web, then query it
# make test       run the tests
# make test-cluster   run those that need PostgreSQL, Virtuoso and the Oxigraph server
# make bench      measure speed and memory; BENCH="crawl queries" runs only those, BENCH=--help lists all
# make install    install under DESTDIR and PREFIX
# make deb        build a Debian package in dist/
#
# Targets that compile first install the system packages they need. BINARY=FILE makes `bench`,
# `install` and `deb` take a binary that is already built. The system's RocksDB is used if it is
# 9.10 or newer, unless LDCRAWL_ROCKSDB=bundled.

PREFIX ?= /usr/local
DEB_BINARY := $(or $(BINARY),dist/deb/ldcrawl)
BINARY ?= dist/ldcrawl

CARGO := . scripts/build-env && cargo

.PHONY: all demo test test-cluster bench install deb
# File times do not show which RocksDB a binary has, but cargo knows.
.PHONY: dist/deb/ldcrawl $(if $(LDCRAWL_ROCKSDB),dist/ldcrawl)
.DELETE_ON_ERROR:

all: $(BINARY)

demo:
	@$(CARGO) run --locked -- demo

test:
	@$(CARGO) test --locked

# Each test starts servers of its own, on loopback. Those named servers_shared_* also need $LDCRAWL_SHARED.
test-cluster:
	@scripts/need postgresql virtuoso-opensource-7-bin
	@python=$$(scripts/need-python oxigraph==0.5.13) && export PATH="$$python:$$PATH" && \
		$(CARGO) test --locked --tests servers_ -- --ignored $(if $(LDCRAWL_SHARED),,--skip shared_)

bench: $(BINARY)
	@benches/run --ldcrawl "$(BINARY)" $(BENCH)

# A copy in the checkout lets `sudo make install` work without root's own cargo.
dist/ldcrawl dist/deb/ldcrawl: Cargo.toml Cargo.lock build.rs web/package-lock.json $(shell find src web/src -type f)
	@$(CARGO) build --locked --release && mkdir -p $(@D) && cp "$$CARGO_TARGET_DIR/release/ldcrawl" $@

install: $(BINARY)
	packaging/install "$(BINARY)" "$(DESTDIR)" "$(PREFIX)"

dist/deb/ldcrawl: export LDCRAWL_ROCKSDB ?= packaged

deb: $(DEB_BINARY)
	packaging/deb/build "$(DEB_BINARY)" dist
