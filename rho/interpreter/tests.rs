//! Runs the printed Rholang on the real interpreter, and compares the registers that it leaves with the reference
//! machine's. It is a program and not a set of tests, because it must set its environment before any thread starts.

#[path = "../tests/rho/machine.rs"]
mod machine;
#[path = "../tests/rho/programs.rs"]
mod programs;

use std::net::TcpListener;
use std::path::Path;

use f1r3fly_models::rhoapi::Par;
use f1r3fly_models::rhoapi::expr::ExprInstance;
use f1r3fly_rholang::rust::interpreter::rho_runtime::RhoRuntime;
use f1r3fly_rholang::rust::interpreter::test_utils::resources::with_runtime;
use machine::{Seen, total_cost};
use viriya_rho::calculus::Value;
use viriya_rho::scope;
use viriya_rho::translation::{Ending, Registers, Target, translate};
use viriya_runtime::{Answers, Program};
use viriya_testing::{cases, samples};

/// The interpreter nests a call for each COMM.
const STACK_BYTES: usize = 8 << 30;
const ANY_BALANCE: Target = Target::Rholang { balance: 0 };

fn value(par: &Par) -> Value {
    let all = |parts: &[Par]| parts.iter().map(value).collect::<Vec<_>>();
    match par.exprs.first().and_then(|expr| expr.expr_instance.as_ref()) {
        Some(ExprInstance::GBool(truth)) => Value::Bool(*truth),
        Some(ExprInstance::GInt(int)) => Value::Int(*int),
        Some(ExprInstance::GString(text)) => Value::text(text),
        Some(ExprInstance::EListBody(list)) => Value::list(all(&list.ps)),
        Some(ExprInstance::ETupleBody(tuple)) => Value::tuple(all(&tuple.ps)),
        Some(other) => panic!("{other:?} is not data"),
        None if par.unforgeables.is_empty() => Value::Nil,
        None => Value::text(format!("{:?}", par.unforgeables)),
    }
}

fn interpret(program: &Program, text: &str) -> Registers {
    let run = with_runtime("viriya-", async |runtime| {
        let mut runtime = runtime.lock().unwrap().clone();
        let evaluated = runtime.evaluate_with_term(text).await.unwrap();
        assert!(evaluated.errors.is_empty(), "{:?}", evaluated.errors);
        runtime.get_hot_changes()
    });
    let channels = tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(run);
    let messages: Vec<_> =
        channels.iter().flat_map(|(name, row)| row.data.iter().map(move |it| (&name[0], &it.a.pars[0]))).collect();
    assert_eq!(messages.len(), 5, "one message on each register's channel, and no other");
    let message = |register: &str| {
        messages.iter().find(|(name, _)| value(name) == Value::text(register)).map(|(_, it)| value(it))
    };
    Registers::read(program, message).unwrap()
}

fn rholang(program: &Program, balance: i64) -> String {
    translate(program, Target::Rholang { balance }).unwrap().to_string()
}

fn check(name: &str, program: &Program, balance: i64) -> Registers {
    let registers = interpret(program, &rholang(program, balance));
    assert_eq!(Some(Seen::of(&registers)), Seen::expected(program, Some(balance)), "{name} with {balance}");
    println!("{name} with {balance}: {:?}, leaving {}", registers.ending, registers.balance.unwrap());
    registers
}

fn check_all() {
    let mut runs = 0;
    for (name, source, expected) in programs::paper_cases(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")) {
        let Ok(program) = scope::read(&source, ANY_BALANCE) else {
            assert_eq!(name, "builtins_input", "only floats and unsigned integers are refused");
            continue;
        };
        let cost = total_cost(&program).unwrap();
        let funded = check(&name, &program, cost + 1);
        assert_eq!(funded.queries.iter().map(Answers::printed).collect::<Vec<_>>(), expected);
        for balance in [cost, cost / 2] {
            assert_eq!(check(&name, &program, balance).ending, Ending::OutOfEo);
        }
        runs += 3;
    }
    let corners = programs::CORNERS.iter().map(|source| (*source).to_owned());
    for (number, source) in corners.chain(samples(programs::generated(false)).take(cases(30) as usize)).enumerate() {
        let program = scope::read(&source, ANY_BALANCE).unwrap();
        if let Some(cost) = total_cost(&program) {
            let is_underfunded = number >= programs::CORNERS.len() && number % 3 == 0;
            check(&format!("program {number}"), &program, if is_underfunded { cost - 1 } else { cost + 100 });
            runs += 1;
        }
    }

    let program = scope::read("!(+ 1 2)", ANY_BALANCE).unwrap();
    let broken = rholang(&program, 2).replace("cost < balance", "0 < balance");
    assert_ne!(Some(Seen::of(&interpret(&program, &broken))), Seen::expected(&program, Some(2)));
    println!("{runs} runs agree with the reference machine, and a broken guard does not");
}

fn main() {
    // The interpreter makes a client for OpenAI when it starts. That must have nowhere to go but here.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    // SAFETY: no other thread has started.
    unsafe {
        std::env::set_var("OPENAI_API_KEY", "unused");
        std::env::set_var("OPENAI_API_BASE", format!("http://{}", listener.local_addr().unwrap()));
    }
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(check_all).unwrap().join().unwrap();
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err(), "the interpreter made a connection");
}
