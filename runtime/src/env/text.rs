//! Turning terms into text, and paying for that.

use super::Env;
use crate::meter::{Halt, Limit};
use crate::protocol::Feature;
use crate::syntax::Printer;
use crate::term::{Term, text_size};

impl Env<'_> {
    /// A resolved term with its state cells written out.
    pub fn shown(&mut self, term: &Term) -> Result<Term, Halt> {
        let is_nested = !self.knowledge.scratch().cells.is_empty() && self.knowledge.speaks(Feature::FullLibrary);
        let Self { knowledge, bindings, meter, .. } = self;
        let mut term = term.clone();
        // A cell may hold itself.
        for _ in 0..if is_nested { meter.thresholds().nested_cells } else { 1 } {
            let mut has_lists_or_names = false;
            term = knowledge.scratch().with_cells_shown(&term, meter, |(term, count), meter| {
                has_lists_or_names |= !term.is_literal();
                bindings.rename_apart(term, *count, meter)
            })?;
            if !has_lists_or_names || term.size() > meter.limits().cost {
                break;
            }
        }
        Ok(term)
    }

    /// A resolved term as source. Its variables' names play no part.
    pub fn source_text(&mut self, term: &Term) -> Result<String, Halt> {
        let term = self.shown(term)?;
        Limit::StringBytes.check(term.size(), self.meter.limits().string_bytes)?;
        self.meter.charge_each(self.prices().print, term.size())?;
        let most = self.meter.limits().string_bytes;
        let text = Printer::default().abridged(most as usize).print(&term);
        self.pay_for_text(text.len())?;
        Ok(text)
    }

    /// As [`Env::source_text`], but a string stands for itself.
    pub fn plain_text(&mut self, term: &Term) -> Result<String, Halt> {
        match term {
            Term::Str(text) => self.pay_for_text(text.len()).map(|()| text.to_string()),
            _ => self.source_text(term),
        }
    }

    pub fn pay_for_text(&mut self, bytes: usize) -> Result<(), Halt> {
        Limit::StringBytes.check(bytes as u64, self.meter.limits().string_bytes)?;
        self.meter.charge_each(self.prices().text, text_size(bytes))
    }
}
