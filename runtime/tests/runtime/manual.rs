//! The tables in SPEC.md and docs/ are generated from the code, and the docs' examples run.

use std::fmt::Write;
use std::fs;

use viriya_runtime::Protocol;
use viriya_runtime::builtins::{Arg, Builtin, Cost, SECTIONS};

use crate::support::{line, repository, run};

/// Compares the text between `<!-- name -->` and `<!-- end -->` with `expected`.
fn check_section(file: &str, name: &str, expected: &str) {
    let path = repository().join(file);
    let text = fs::read_to_string(&path).unwrap();
    let (before, rest) = text.split_once(&format!("<!-- {name} -->\n")).unwrap();
    let (present, after) = rest.split_once("<!-- end -->").unwrap();
    if std::env::var_os("VIRIYA_REGENERATE").is_some() {
        fs::write(path, format!("{before}<!-- {name} -->\n{expected}<!-- end -->{after}")).unwrap();
    } else {
        assert!(present == expected, "the {name} in {file} are out of date; `make regenerate` rewrites them");
    }
}

fn cell(text: &str) -> String {
    text.replace('|', "\\|")
}

fn numbers(heading: &str, rows: Vec<(&str, u64, &str)>) -> String {
    let rows: String =
        rows.iter().map(|(name, value, meaning)| format!("| `{name}` | {value} | {meaning} |\n")).collect();
    format!("{heading}\n|---|--:|---|\n{rows}")
}

fn specification_row(builtin: &Builtin) -> String {
    let letter = |arg: &Arg| format!("{arg:?}")[..1].to_owned();
    let mut args: String = builtin.args.iter().map(letter).collect();
    args.extend(builtin.rest.map(|rest| letter(&rest) + "…"));
    let traits =
        [(builtin.is_instruction, "i"), (builtin.is_lenient, "l"), (builtin.yields, "y"), (builtin.is_grounded, "g")];
    let traits: String = traits.iter().filter(|(has, _)| *has).map(|(_, letter)| *letter).collect();
    let cost = match builtin.cost {
        Cost::One => "1",
        Cost::Operands => "Σ #(argument)",
        Cost::Formula(formula) => formula,
    };
    let kind = builtin.signature.map_or(String::new(), |signature| format!(" Type `{signature}`."));
    format!(
        "| `{}` | {args} | {traits} | {cost} | {} | {}{kind} |\n",
        cell(builtin.usage),
        builtin.surcharge,
        cell(builtin.rule)
    )
}

#[test]
fn the_tables_match_the_code() {
    let protocol = Protocol::LATEST;
    check_section("SPEC.md", "surcharges", &numbers("| Surcharge | EO | For |", protocol.prices.rows()));
    check_section("SPEC.md", "limits", &numbers("| Limit | At most | Of |", protocol.limits.rows()));

    let (mut specification, mut reference) = (String::new(), String::new());
    for (heading, table) in SECTIONS {
        write!(
            specification,
            "\n**{heading}**\n\n| Builtin | Passing | Traits | Cost | Flat | Rule |\n|---|---|---|---|--:|---|\n"
        )
        .unwrap();
        specification.extend(table.iter().map(specification_row));
        let examples: Vec<_> = table.iter().filter_map(|builtin| Some((builtin, builtin.example?))).collect();
        if !examples.is_empty() {
            write!(reference, "\n## {heading}\n\n| Builtin | What it does | Example | Results |\n|---|---|---|---|\n")
                .unwrap();
        }
        for (builtin, (program, results)) in examples {
            writeln!(
                reference,
                "| `{}` | {} | `{}` | `{results}` |",
                cell(builtin.usage),
                cell(builtin.about.unwrap_or(builtin.rule)),
                cell(program)
            )
            .unwrap();
        }
    }
    check_section("SPEC.md", "builtins", &specification);
    check_section("docs/builtins.md", "builtins", &reference);
}

/// In a `metta` block, each query is followed by `; [its results]`.
#[test]
fn the_examples_in_the_docs_give_what_they_say() {
    let mut queries = 0;
    for file in ["README.md", "docs/tutorial.md", "docs/hyperon.md"] {
        let text = fs::read_to_string(repository().join(file)).unwrap();
        for block in text.split("```metta\n").skip(1).map(|rest| rest.split_once("```").unwrap().0) {
            let stated: Vec<_> =
                block.lines().filter_map(|line| Some(format!("[{}", line.rsplit_once("; [")?.1))).collect();
            assert_eq!(run(block).output.queries.iter().map(line).collect::<Vec<_>>(), stated, "{file}:\n{block}");
            queries += stated.len();
        }
    }
    assert!(queries > 20);
}
