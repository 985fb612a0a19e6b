//! Every way of seeing a term as K[t].

use viriya_runtime::{Halt, Meter, Term};

pub struct Site<'t> {
    pub term: &'t Term,
    /// The site of the list around it, and its place there.
    pub parent: Option<(usize, usize)>,
    /// The sites inside it are those before this one.
    pub end: usize,
}

/// Outermost and leftmost first.
pub fn sites<'t>(term: &'t Term, meter: &mut Meter) -> Result<Vec<Site<'t>>, Halt> {
    meter.charge_each(meter.prices().print, term.size())?;
    let (mut sites, mut pending) = (Vec::new(), vec![Site { term, parent: None, end: 0 }]);
    while let Some(site) = pending.pop() {
        let (index, items) = (sites.len(), site.term.elements().map_or(&[][..], |list| list.items()));
        let inner = |(place, term)| Site { term, parent: Some((index, place)), end: 0 };
        pending.extend(items.iter().enumerate().rev().map(inner));
        sites.push(Site { end: index + 1, ..site });
    }
    for index in (0..sites.len()).rev() {
        if let Some((parent, _)) = sites[index].parent {
            sites[parent].end = sites[parent].end.max(sites[index].end);
        }
    }
    Ok(sites)
}

/// K[`filling`], where K is the context of the site at `index`.
pub fn plug(sites: &[Site<'_>], mut index: usize, mut filling: Term, meter: &mut Meter) -> Result<Term, Halt> {
    while let Some((parent, place)) = sites[index].parent {
        let around = sites[parent].term;
        let mut items = around.elements().map_or(Vec::new(), |list| list.items().to_vec());
        let work = if around.as_list().is_some() { items.len() as u64 } else { around.size() + filling.size() };
        meter.charge_each(meter.prices().copy, 1 + work)?;
        items[place] = filling;
        filling = if around.as_list().is_some() { Term::list(items) } else { Term::multiset(items) };
        index = parent;
    }
    Ok(filling)
}
