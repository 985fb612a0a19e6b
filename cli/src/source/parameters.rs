//! A contract's parameters: equations `(= (name) …)` whose right sides are given when it is deployed.

use viriya_runtime::{Input, InputKind, Program, Term, list};

use super::Addresses;
use crate::code::Code;
use crate::failure::Failure;

/// Each of `given` is `NAME=TERM`.
pub fn set_from_flags(program: &mut Program, given: &[String], addresses: Addresses) -> Result<(), Failure> {
    let refused = |why| Failure::usage(Code::Usage, format!("--param: {why}"));
    given.iter().try_for_each(|given| {
        let (name, text) = given.split_once('=').ok_or_else(|| refused("expected NAME=TERM".to_owned()))?;
        set(program, &Term::symbol(name), addresses.parse_argument(&format!("--param {name}"), text)?).map_err(refused)
    })
}

/// It must have just one equation, so that a mistyped name is not taken for a new parameter.
pub fn set(program: &mut Program, name: &Term, value: Input) -> Result<(), String> {
    let left = list![name];
    let defines = |input: &&mut Input| {
        input.kind == InputKind::Atom && matches!(input.term.arguments_of("="), Some([side, _]) if *side == left)
    };
    match &mut Vec::from_iter(program.inputs.iter_mut().filter(defines))[..] {
        [input] => **input = Input { kind: InputKind::Atom, term: list!["=", left, value.term], names: value.names },
        [] => return Err(format!("the program has no equation (= {left} …) to replace")),
        _ => return Err(format!("the program has several equations (= {left} …)")),
    }
    Ok(())
}
