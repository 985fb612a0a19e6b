//! A term as a table in which equal subterms stand once: each node in turn, after its elements, which it names
//! by their places. The bytes depend on the term alone, and not on which of its nodes happen to be shared.

use std::num::NonZeroU32;
use std::rc::Rc;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{DecodeError, Decoder, Encoder, List, Term};
use crate::meter::{Halt, Meter};

/// A node that has been written.
struct Written {
    start: usize,
    /// The first lists that have it as their newest element. Most nodes have no others, and looking here spares
    /// the cache a miss in a large table.
    parents: [Option<NonZeroU32>; 2],
}

struct Table<'a> {
    encoder: &'a mut Encoder,
    nodes: Vec<Written>,
    /// Leaves, and the lists that are not among any `parents`.
    by_bytes: HashMap<SmallVec<[u8; 24]>, u32>,
    /// Spares a shared node a second walk.
    by_address: HashMap<usize, u32>,
    suffixes: Suffixes,
}

/// Many lists may be suffixes of one run of elements, and each was made at one price. So each element is walked once, and
/// equal suffixes get one number.
#[derive(Default)]
struct Suffixes {
    /// For each run, by where it ends: the numbers of its suffixes, shortest first.
    runs: HashMap<usize, Vec<u32>>,
    /// By the place of the first element, and the number of the rest.
    numbers: HashMap<(u32, Option<u32>), u32>,
    parts: Vec<(u32, Option<u32>)>,
    /// By number, and by whether the list is inert and is normal.
    places: HashMap<(u32, bool, bool), u32>,
}

impl Suffixes {
    /// How many of a view's first elements have no place yet, as far as this knows.
    fn unplaced(&self, view: &[Term]) -> usize {
        view.len().saturating_sub(self.runs.get(&view.as_ptr_range().end.addr()).map_or(0, Vec::len))
    }

    /// `first` has at least the places that were lacking.
    fn number(&mut self, view: &[Term], first: &[u32]) -> u32 {
        let run = self.runs.entry(view.as_ptr_range().end.addr()).or_default();
        for place in first[..view.len().saturating_sub(run.len())].iter().rev() {
            let parts = (*place, run.last().copied());
            run.push(*self.numbers.entry(parts).or_insert_with(|| {
                self.parts.push(parts);
                self.parts.len() as u32 - 1
            }));
        }
        run[view.len() - 1]
    }

    fn elements(&self, number: u32) -> Vec<u32> {
        let parts = |number: u32| self.parts[number as usize];
        std::iter::successors(Some(parts(number)), |(_, rest)| rest.map(parts)).map(|(place, _)| place).collect()
    }
}

fn as_view(term: &Term) -> Option<&[Term]> {
    if let Term::List(list) = term
        && list.0.is_view()
    {
        Some(list.items())
    } else {
        None
    }
}

/// What tells a term's text or elements from all others, if that may be met again.
fn address(term: &Term) -> Option<usize> {
    match term {
        Term::List(list) => list.shared_address(),
        Term::Symbol(name) => Some(name.name().as_ptr().addr()),
        Term::Str(text) if Rc::strong_count(text) > 1 => Some(Rc::as_ptr(text).addr()),
        // These may share their allocations with the kinds above, and no address has the top bit.
        Term::Multiset(list) => list.shared_address().map(|address| address | 1 << (usize::BITS - 1)),
        Term::Inert(name) => Some(name.name().as_ptr().addr() | 1 << (usize::BITS - 1)),
        Term::Uri(text) => Some(Rc::as_ptr(text).addr() | 1 << (usize::BITS - 1)),
        _ => None,
    }
}

impl Table<'_> {
    /// The place of the node whose bytes are the last, from `start`: that of an equal one, or else the next.
    fn find_or_add(&mut self, start: usize, newest_element: Option<u32>) -> u32 {
        let (bytes, next) = (&self.encoder.bytes, self.nodes.len() as u32);
        for (element, slot) in
            newest_element.into_iter().flat_map(|element| [(element as usize, 0), (element as usize, 1)])
        {
            match self.nodes[element].parents[slot] {
                // A node's bytes say how long it is, so one that starts with another's is the same.
                Some(parent) if bytes[self.nodes[parent.get() as usize].start..].starts_with(&bytes[start..]) => {
                    return parent.get();
                }
                Some(_) => {}
                None => {
                    self.nodes[element].parents[slot] = NonZeroU32::new(next);
                    return next;
                }
            }
        }
        *self.by_bytes.entry(SmallVec::from_slice(&bytes[start..])).or_insert(next)
    }

    fn place_of_view(&mut self, node: &Term, view: &[Term], first: &[u32], meter: &mut Meter) -> Result<u32, Halt> {
        let key = (self.suffixes.number(view, first), node.is_inert(), node.elements().is_some_and(List::is_normal));
        if let Some(place) = self.suffixes.places.get(&key) {
            return Ok(*place);
        }
        let place = self.place(node, &self.suffixes.elements(key.0), meter)?;
        self.suffixes.places.insert(key, place);
        Ok(place)
    }

    /// The place of a node whose elements have these places.
    fn place(&mut self, node: &Term, elements: &[u32], meter: &mut Meter) -> Result<u32, Halt> {
        let start = self.encoder.bytes.len();
        self.encoder.linked_node(node, elements);
        let place = self.find_or_add(start, elements.iter().copied().max());
        if place as usize == self.nodes.len() {
            let units = if node.elements().is_some() { elements.len() as u64 } else { node.size() };
            meter.charge(meter.rates().keep_node + meter.rates().keep_element * units)?;
            self.nodes.push(Written { start, parents: [None; 2] });
        } else {
            self.encoder.bytes.truncate(start);
        }
        if let Some(address) = address(node) {
            self.by_address.insert(address, place);
        }
        Ok(place)
    }
}

/// Writes the number of nodes, and then each. The last is the term.
pub fn write(term: &Term, encoder: &mut Encoder, meter: &mut Meter) -> Result<(), Halt> {
    let (count_at, most_nodes) = (encoder.bytes.len(), meter.headroom() / meter.rates().keep_node.max(1));
    encoder.length(0);
    let (nodes, by_bytes, by_address, suffixes) = Default::default();
    let mut table = Table { encoder, nodes, by_bytes, by_address, suffixes };
    // Each open node, and where the places of its elements start.
    let (mut open, mut places) = (vec![(term, 0)], Vec::new());
    while let Some(&(node, first)) = open.last() {
        let (view, items) = (as_view(node), node.elements().map_or(&[][..], |list| list.items()));
        match view.map_or(items, |view| &view[..table.suffixes.unplaced(view)]).get(places.len() - first) {
            Some(element) => match address(element).and_then(|address| table.by_address.get(&address)) {
                Some(known) => places.push(*known),
                None => {
                    // The open nodes are all different, so a walk that could not be paid for stops early.
                    if open.len() as u64 > most_nodes {
                        return Err(Halt::OutOfEo);
                    }
                    open.push((element, places.len()));
                }
            },
            None => {
                let place = match view {
                    Some(view) => table.place_of_view(node, view, &places[first..], meter)?,
                    None => table.place(node, &places[first..], meter)?,
                };
                places.truncate(first);
                places.push(place);
                open.pop();
            }
        }
    }
    let count = table.nodes.len() as u32;
    encoder.bytes[count_at..][..4].copy_from_slice(&count.to_le_bytes());
    Ok(())
}

/// The nodes that [`write()`] wrote.
pub fn read(decoder: &mut Decoder<'_>) -> Result<Vec<Term>, DecodeError> {
    let mut nodes = Vec::new();
    for _ in 0..decoder.length()? {
        nodes.push(decoder.linked_node(&nodes)?);
    }
    Ok(nodes)
}
