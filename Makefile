VIRIYA := target/release/viriya

.PHONY: build setup demo test lint regenerate bench bench-meter

build: setup
	cargo build --release --locked

setup:
	@scripts/setup.sh

demo: build
	@scripts/demo.sh $(VIRIYA)

test: setup
	cargo test --workspace --locked

lint: setup
	cargo fmt --check
	cargo clippy --workspace --all-targets --locked -- -D warnings

bench: build
	@scripts/setup.sh peers
	python3 bench/speed.py $(VIRIYA) --hyperon target/hyperon/bin/metta-py

bench-meter: build
	python3 bench/meter.py $(VIRIYA) --search 1500

# Rewrites the golden vectors and the generated tables. If the vectors change, so has the protocol.
regenerate: setup
	VIRIYA_REGENERATE=1 cargo test --workspace --locked -- the_golden_vectors_hold the_tables_match_the_code
