//! `events`.

use std::time::Duration;

use viriya_ledger::Access;
use viriya_node::api::{self, GetEvents, ListedEvent, Text};

use crate::args::Events;
use crate::code::Code;
use crate::connection::Connection;
use crate::failure::{Exit, Failure, Outcome};
use crate::report::{Console, json_line, note, write};
use crate::source::parse_argument;

const WAIT_MS: u32 = 20_000;
/// Between two looks at a home, and two tries of a node that has gone away.
const PAUSE: Duration = Duration::from_millis(250);

fn line(ListedEvent { event, height, deployment, .. }: &ListedEvent) -> String {
    format!("{}\n  ; height {height}, in {deployment}\n", event.term)
}

pub fn events(args: &Events, console: Console) -> Outcome {
    args.pattern.as_deref().map(|pattern| parse_argument("<pattern>", pattern)).transpose()?;
    let mut request = GetEvents::of(args.address);
    (request.pattern, request.after, request.limit) = (args.pattern.clone(), args.after.map(Text), Some(args.limit));
    (request.from_height, request.to_height) = (args.from.map(Text), args.to.map(Text));
    if args.follow {
        return follow(args, request, console);
    }
    let chain = Connection::open(&args.place, Access::Read)?;
    let mut page = chain.read(request.clone())?;
    request.to_height = Some(page.height);
    while page.next.is_some() && page.events.len() < args.limit as usize {
        (request.after, request.limit) = (page.next, Some(args.limit - page.events.len() as u32));
        let more = chain.read(request.clone())?;
        page.events.extend(more.events);
        page.next = more.next;
    }
    let exit = console.show(&page, |page| page.events.iter().map(line).collect())?;
    if !console.json {
        page.next.inspect(|next| note(&format!("there are more: add --after {next}")));
        super::inspect::note_snapshot(page.first_height);
    }
    Ok(exit)
}

/// A home is opened anew for each look, so that other commands can write to it in between.
fn follow(args: &Events, mut request: GetEvents, console: Console) -> Outcome {
    let (mut has_answered, mut is_away) = (false, false);
    loop {
        let asked = Connection::open(&args.place, Access::Read).and_then(|chain| Ok(chain.read(request.clone())?));
        let page = match asked {
            Err(failure) if has_answered && is_passing(&failure) => {
                if !std::mem::replace(&mut is_away, true) {
                    note(&format!("warning: {}; trying again", failure.message));
                }
                std::thread::sleep(PAUSE);
                continue;
            }
            asked => asked?,
        };
        (has_answered, is_away, request.wait_ms) = (true, false, Some(WAIT_MS));
        let text = |event| {
            if console.json {
                json_line(event)
            } else {
                viriya_runtime::syntax::escape_controls(&line(event)).into_owned()
            }
        };
        let is_over = page.next.is_none() && request.to_height == Some(page.height);
        if !write(&page.events.iter().map(text).collect::<String>())? || is_over {
            return Ok(Exit::Success);
        }
        request.go_past(&page);
        if page.events.is_empty() && page.next.is_none() {
            std::thread::sleep(PAUSE);
        }
    }
}

fn is_passing(failure: &Failure) -> bool {
    use api::Code::{Busy, NodeFault, RateLimited, Stopping, TimedOut};
    matches!(failure.code, Code::Api(Busy | NodeFault | RateLimited | Stopping | TimedOut))
}
