//! The tables in spec/ and docs/ are generated from the code, and the docs' examples run.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;

use viriya_runtime::builtins::{Arg, Builtin, Cost, SECTIONS};

use viriya_runtime::Protocol;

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

/// The figures that apply to something else than in protocol 1.
const REWORDED: &[(&str, &str)] = &[
    (
        "walk",
        "each list or multiset that is opened and is not written, each of its elements, and each variable that is evaluated",
    ),
    ("sort", "each unit of work in a sort that is paid for in advance"),
    ("try_equation", "each unit of `#` of the left side of an equation that is unified"),
    ("pair", "each unit of work in unifying or narrowing"),
    ("name", "each named variable in a deployment"),
    ("store_node", "each unit of `#` of such an atom"),
    ("block_eo", "the sum of what a block's deployments pay"),
    ("depth", "the depth of the redex of an equation"),
    ("free_depth", "the depth that is not charged `room`"),
];

/// Without the figures that are zero, which the version does not use.
fn numbers(heading: &str, rows: Vec<(&str, u64, &str)>, reworded: &[(&str, &str)]) -> String {
    let row = |(name, value, meaning): &(&str, u64, &str)| {
        let meaning = reworded.iter().find(|row| row.0 == *name).map_or(*meaning, |row| row.1);
        format!("| `{name}` | {value} | {meaning} |\n")
    };
    format!("{heading}\n|---|--:|---|\n{}", String::from_iter(rows.iter().filter(|row| row.1 > 0).map(row)))
}

/// A row for each surcharge that some of `builtins` have.
fn flat_surcharges<'a>(builtins: impl Iterator<Item = &'a (&'a str, u64)>) -> String {
    let mut names = BTreeMap::<u64, Vec<String>>::new();
    builtins.for_each(|(name, surcharge)| names.entry(*surcharge).or_default().push(format!("`{}`", cell(name))));
    let rows: String =
        names.iter().map(|(surcharge, names)| format!("| {surcharge} | {} |\n", names.join(", "))).collect();
    format!("| EO | Builtins |\n|--:|---|\n{rows}")
}

fn since(builtin: &Builtin) -> String {
    let has_it = |protocol: &&&Protocol| protocol.builtins().iter().any(|(name, _)| *name == builtin.name);
    let first = Protocol::ALL.iter().find(has_it).unwrap();
    if first.is_after(Protocol::FIRST) { format!("From protocol {} on. ", first.version) } else { String::new() }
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
        "| `{}` | {args} | {traits} | {cost} | {}{}{kind} |\n",
        cell(builtin.usage),
        since(builtin),
        cell(builtin.rule)
    )
}

/// A row for each type that some name has in an empty space.
fn library_types() -> String {
    let others = "= return BadType BadArgType IncorrectNumberOfArguments ErrorType SpaceType @doc @desc @param @return @doc-formal @item @type @params";
    let mut names = BTreeMap::<String, Vec<String>>::new();
    for name in Protocol::LATEST.builtins().iter().map(|builtin| builtin.0).chain(others.split(' ')) {
        for kind in run(&format!("!(get-type-space &self {name})")).output.queries[0].printed() {
            names.entry(kind.replace("$_1", "$t")).or_default().push(format!("`{name}`"));
        }
    }
    names.remove("%Undefined%");
    let rows = names.iter().map(|(kind, names)| format!("| `{kind}` | {} |\n", names.join(", ")));
    format!("| Type | Names |\n|---|---|\n{}", String::from_iter(rows))
}

#[test]
fn the_tables_match_the_code() {
    let (first, page) = (Protocol::FIRST, "spec/metering-1.md");
    check_section(page, "surcharges", &numbers("| Surcharge | EO | For |", first.prices.rows(), &[]));
    check_section(page, "limits", &numbers("| Limit | At most | Of |", first.limits.rows(), &[]));
    check_section(page, "thresholds", &numbers("| Threshold | Value | Is |", first.thresholds().rows(), &[]));
    check_section(page, "flat surcharges", &flat_surcharges(first.builtins().iter()));
    let changed = Protocol::LATEST.builtins().iter().filter(|builtin| !first.builtins().contains(builtin));
    let (latest, page) = (Protocol::LATEST, "spec/metering-2.md");
    check_section(page, "flat surcharges", &flat_surcharges(changed));
    check_section(
        page,
        "surcharges",
        &numbers("| Surcharge | EO | For |", [latest.prices.rows(), latest.rates().rows()].concat(), REWORDED),
    );
    check_section(page, "limits", &numbers("| Limit | At most | Of |", latest.limits.rows(), REWORDED));
    check_section(page, "thresholds", &numbers("| Threshold | Value | Is |", latest.thresholds().rows(), REWORDED));

    check_section("spec/types.md", "types", &library_types());

    let (mut specification, mut reference) = (String::new(), String::new());
    for (heading, table) in SECTIONS {
        write!(
            specification,
            "\n## {heading}\n\n| Builtin | Passing | Traits | Cost | Rule |\n|---|---|---|---|---|\n"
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
                "| `{}` | {}{} | `{}` | `{}` |",
                cell(builtin.usage),
                since(builtin),
                cell(builtin.about.unwrap_or(builtin.rule)),
                cell(program),
                cell(results)
            )
            .unwrap();
        }
    }
    check_section("spec/builtins.md", "builtins", &specification);
    check_section("docs/builtins.md", "builtins", &reference);
}

/// In a `metta` block, each query is followed by `; [its results]`.
#[test]
fn the_examples_in_the_docs_give_what_they_say() {
    let mut queries = 0;
    for file in
        ["README.md", "docs/tutorial.md", "docs/hyperon.md", "spec/language.md", "spec/types.md", "spec/metering.md"]
    {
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
