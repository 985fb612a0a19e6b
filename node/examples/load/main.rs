//! Benchmarks of real nodes on loopback.

mod harness;
mod reads;
mod transfers;
mod validators;

fn main() -> harness::Outcome<()> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    match &args[..] {
        [what, binary, seconds] if what == "reads" => reads::measure(binary, seconds.parse()?),
        [what, binary, seconds] if what == "validators" => validators::measure(binary, seconds.parse()?),
        [what, binary, released] if what == "transfers" => transfers::measure(binary, released),
        _ => Err("usage: load reads|validators BINARY SECONDS, or load transfers BINARY RELEASED".into()),
    }
}
