//! One WebSocket message in several frames. The library sends only whole messages, but lets an extension change their headers.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use soketto::base::{Header, OpCode};
use soketto::extension::{Extension, Param};
use soketto::{BoxedError, Storage};

/// No client hears of it, since fragments are part of the protocol itself.
#[derive(Debug, Default)]
pub struct Fragments {
    /// Says whether the next text is to be continued.
    pub has_more: Arc<AtomicBool>,
    is_continuing: bool,
}

impl Extension for Fragments {
    fn is_enabled(&self) -> bool {
        true
    }

    fn name(&self) -> &str {
        "fragments"
    }

    fn params(&self) -> &[Param<'_>] {
        &[]
    }

    fn configure(&mut self, _: &[Param<'_>]) -> Result<(), BoxedError> {
        Ok(())
    }

    fn encode(&mut self, header: &mut Header, _: &mut Storage<'_>) -> Result<(), BoxedError> {
        if header.opcode() == OpCode::Text {
            let has_more = self.has_more.load(Ordering::Relaxed);
            header.set_fin(!has_more);
            if std::mem::replace(&mut self.is_continuing, has_more) {
                header.set_opcode(OpCode::Continue);
            }
        }
        Ok(())
    }

    fn decode(&mut self, _: &mut Header, _: &mut Vec<u8>) -> Result<(), BoxedError> {
        Ok(())
    }
}
