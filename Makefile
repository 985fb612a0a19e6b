VIRIYA := target/release/viriya

.PHONY: build setup demo test lint regenerate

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

# Rewrites the golden vectors and the generated tables. If the vectors change, so has the protocol.
regenerate: setup
	VIRIYA_REGENERATE=1 cargo test --workspace --locked -- the_golden_vectors_hold the_tables_match_the_code
