//! Scratch spaces, state cells and names, which last for one deployment or one call.

use super::Arg::{Data, Value};
use super::{Builtin, Outcome, Step, done, evident_type, misfit, value};
use crate::env::Env;
use crate::knowledge::{Meaning, Scratch};
use crate::list;
use crate::protocol::Feature;
use crate::term::Term;

pub const TABLE: &[Builtin] = &[
    Builtin::new("(new-space)", &[], |env, _| {
        env.meter.charge(env.prices().scratch)?;
        value(env.knowledge.make(Scratch::new_space, &mut env.meter)?)
    })
    .grounded()
    .rule("Makes an empty scratch space (`scratch`), and gives its handle: `&space-1`, then `&space-2` and so on.")
    .about("A new, empty scratch space.")
    .example("!(let $s (new-space) (let () (add-atom $s a) (get-atoms $s)))", "[a]"),
    Builtin::new("(new-state value)", &[Value], |env, args| {
        env.meter.charge(env.prices().scratch)?;
        let contents = env.keep(&args[0])?;
        value(env.knowledge.make(|scratch| scratch.new_cell(contents), &mut env.meter)?)
    })
    .rule("Makes a cell (`scratch`) that holds `value`, made canonical, and gives its handle: `&state-1` and so on.")
    .about("A new cell that holds `value`.")
    .example("!(new-state (+ 1 2))", "[(State 3)]"),
    Builtin::new("(get-state cell)", &[Value], |env, args| {
        with_cell(env, &args[0], |env, cell| {
            let (term, variables) = env.knowledge.scratch().cells[cell].value.clone();
            Ok(Step::Evaluate(env.rename_apart(&term, variables)?))
        })
    })
    .grounded()
    .rule("Evaluates what the cell holds, renamed apart.")
    .about("What the cell holds.")
    .example("!(get-state (new-state 5))", "[5]"),
    Builtin::new("(change-state! cell value)", &[Value, Value], |env, args| {
        with_cell(env, &args[0], |env, cell| {
            let kinds = [&env.knowledge.scratch().cells[cell].first.0, &args[1]].map(|term| evident_type(term).filter(|_| term.is_literal()));
            if let [Some(expected), Some(actual)] = kinds
                && expected != actual
                && env.knowledge.speaks(Feature::Types)
            {
                return Ok(Step::Misfit(list!["BadArgType", Term::Int(2), expected, actual]));
            }
            env.knowledge.scratch().cells[cell].value = env.keep(&args[1])?;
            value(args[0].clone())
        })
    })
    .grounded()
    .rule("Puts `value`, made canonical, in the cell, and gives the cell. In dialect 2, a literal of another type than the literal that the cell was made with is a type error.")
    .about("Puts `value` in the cell, and gives the cell.")
    .example("!(bind! n (new-state 1)) !(change-state! n 2) !(get-state n)", "[2]"),
    Builtin::new("(bind! name value)", &[Data, Value], bind_name)
        .grounded()
        .rule(
            "Gives `()`, and is charged `scratch`. If `value` is a handle, the symbol `name` becomes another handle for \
             the same thing. Any other value is made canonical, and replaces `name` in later inputs.",
        )
        .about("Makes `name` stand for `value` in the rest of the program.")
        .example("!(bind! &kb (new-space)) !(add-atom &kb (p 1)) !(match &kb (p $n) $n)", "[1]"),
];

fn with_cell(env: &mut Env<'_>, handle: &Term, work: impl FnOnce(&mut Env<'_>, usize) -> Outcome) -> Outcome {
    match env.knowledge.scratch().meaning(handle) {
        Some(&Meaning::Cell(cell)) => work(env, cell),
        _ => misfit("expected a state cell"),
    }
}

fn bind_name(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let (Term::Symbol(name), false) = (&args[0], args[0].is_symbol("&self")) else {
        return misfit("expected a symbol other than &self");
    };
    env.meter.charge(env.prices().scratch)?;
    let meaning = match env.knowledge.scratch().meaning(&args[1]) {
        Some(handle @ (Meaning::Space(_) | Meaning::Cell(_))) => handle.clone(),
        _ => Meaning::Value(env.keep(&args[1])?),
    };
    env.knowledge.bind_name(name.clone(), meaning);
    done()
}
