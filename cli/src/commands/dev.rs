//! `dev`: the controls of a development node.

use viriya_node::api::{self, DevState, Text};

use crate::args::{Dev, DevOrder};
use crate::code::Code;
use crate::connection::client;
use crate::failure::{Failure, Outcome};
use crate::report::{Console, rows, time_text};

pub fn dev(args: &Dev, console: Console) -> Outcome {
    let node = client(&args.node)?;
    let set_time = |seconds| node.call(&with(|call: &mut api::DevSetTime| call.time = Text(seconds)));
    let set_manual = |manual| node.call(&with(|call: &mut api::DevSetManual| call.manual = manual));
    let mine = |blocks| node.call(&with(|call: &mut api::DevMine| call.blocks = Some(blocks)));
    let answer = match args.order {
        DevOrder::Mine { blocks } => mine(blocks),
        DevOrder::Time { seconds } => set_time(seconds.0),
        DevOrder::Wait { seconds } => {
            mine(0).and_then(|now| set_time(now.next_time.unwrap_or_default().0.saturating_add(seconds)))
        }
        DevOrder::Manual => set_manual(true),
        DevOrder::Auto => set_manual(false),
        DevOrder::Save => node.call(&api::DevSave::default()),
        DevOrder::Restore { save } => node.call(&with(|call: &mut api::DevRestore| call.save = save)),
    };
    let state = answer.map_err(|refusal| match refusal.kind() {
        api::Code::UnknownMethod => Failure::usage(Code::Usage, "this node was not started with --dev"),
        _ => refusal.into(),
    })?;
    console.show(&state, |state| match (&args.order, state.save) {
        (DevOrder::Save, Some(save)) => format!("{save}\n"),
        _ => text(state),
    })
}

fn with<T: Default>(set: impl FnOnce(&mut T)) -> T {
    let mut call = T::default();
    set(&mut call);
    call
}

fn text(state: &DevState) -> String {
    let mut lines = vec![("height", state.height.to_string())];
    lines.extend(state.next_time.map(|time| ("next time", time_text(time.0))));
    lines.push((
        "blocks",
        if state.manual { "only on `viriya dev mine`" } else { "whenever a deployment is pending" }.to_owned(),
    ));
    rows(&lines)
}
