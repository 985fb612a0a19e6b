VIRIYA := target/release/viriya
# Where the set-up puts a Node, if the system's is too old.
WITH_NODE := PATH="$(CURDIR)/target/node/node_modules/.bin:$$PATH"
TYPED_PYTHON := $(addprefix scripts/,api_callers.py compare_programs.py compare_types.py hyperon_oracle.py record_protocol.py recorded_limits.py recorder.py typed_programs.py) $(addprefix bench/,blocks.py cluster.py costly_types.py events.py fit.py idioms.py idle.py joining.py meter.py programs.py search.py shapes.py slow_link.py speed.py timing.py)

.PHONY: build install package setup client demo testnet test test-rust test-rholang lint regenerate bench bench-meter bench-search bench-events bench-node bench-rpc bench-validators bench-link bench-join bench-idle compare-types fuzz

build: setup
	cargo build --release --locked

install: setup
	cargo install --locked --path cli

package: build
	@scripts/setup.sh package
	@scripts/package.sh $(VIRIYA) target/package

setup:
	@scripts/setup.sh

demo: build
	@scripts/demo.sh $(VIRIYA)

# Until Ctrl-C, or with `make testnet FOR=10` for so many seconds.
testnet: build
	@exec scripts/testnet.sh $(VIRIYA) $(FOR)

client: client/node_modules/.package-lock.json

client/node_modules/.package-lock.json: client/package-lock.json
	@scripts/setup.sh client
	cd client && $(WITH_NODE) npm ci --no-audit --no-fund

test: test-rust client
	cd client && $(WITH_NODE) npm test

test-rust: setup
	cargo test --workspace --locked

# The Rholang translation on the real interpreter, which is built for this alone.
test-rholang:
	@scripts/setup.sh rholang
	OPENSSL_NO_VENDOR=1 cargo test --locked --manifest-path rho/interpreter/Cargo.toml --target-dir target/rholang

lint: setup client
	cargo fmt --check
	cargo fmt --check --manifest-path rho/interpreter/Cargo.toml
	cargo clippy --workspace --all-targets --all-features --locked -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --workspace --no-deps --all-features --locked
	@scripts/setup.sh python
	target/python/bin/ruff check .
	target/python/bin/mypy --strict --cache-dir target/mypy $(TYPED_PYTHON)
	cd client && $(WITH_NODE) npm run lint && $(WITH_NODE) npm run check

# `PETTA='swipl … -- FILE --silent'` runs PeTTa in the same turns.
bench: build
	@scripts/setup.sh peers
	python3 bench/speed.py $(VIRIYA) --hyperon target/hyperon/bin/metta-py --petta "$(PETTA)"

# `RELEASED=path` names the first release's binary, to compare full blocks with.
bench-meter: build
	python3 bench/meter.py $(VIRIYA) $(if $(RELEASED),--released $(RELEASED))

# For five minutes, or with `make bench-search FOR=60` for so many.
bench-search: build
	python3 bench/search.py $(VIRIYA) --minutes $(or $(FOR),5)

bench-events: build
	python3 bench/events.py $(VIRIYA)

bench-node: build
	cargo run --locked --example load -- reads $(VIRIYA) 900

# `RELEASED=path` names the first release's binary.
bench-rpc: build
	cargo run --locked --example load -- transfers $(VIRIYA) $(RELEASED)

bench-validators: build
	cargo run --locked --example load -- validators $(VIRIYA) 60

bench-link: build
	python3 bench/slow_link.py $(VIRIYA) catching-up
	python3 bench/slow_link.py $(VIRIYA) proposing --blocks 4 --kib 3840 --validators 4
	python3 bench/slow_link.py $(VIRIYA) lagging --blocks 100 --kib 3840 --mbit 10
	python3 bench/slow_link.py $(VIRIYA) unread --blocks 4 --kib 3840

bench-join: build
	python3 bench/joining.py $(VIRIYA)

bench-idle: build
	python3 bench/idle.py $(VIRIYA)

compare-types: build
	@scripts/setup.sh peers
	target/hyperon/bin/python scripts/compare_types.py $(VIRIYA)

fuzz: setup
	scripts/fuzz.sh 300

# Rewrites the generated tables in the docs. It touches no fixture.
regenerate: setup
	VIRIYA_REGENERATE=1 cargo test --workspace --locked the_tables_match_the_code
