//! An equation's left side: its tests, and the places of its variables.

use crate::fast::code::Place;
use crate::fast::pattern::{Check, Part, Shape};
use crate::term::Term;

pub struct Left {
    pub arity: Option<usize>,
    pub shape: Shape,
    pub places: Vec<Place>,
    pub deep: Vec<(Part, usize)>,
    /// How many an activation has before its local variables.
    pub slots: usize,
}

impl Left {
    pub fn new(left: &Term, unpack: u64) -> Self {
        // Even a ground left side is matched element by element.
        let whole = [if left.as_list().is_some() { left.clone().marked_unresolved(0) } else { left.clone() }];
        let (arity, roots, head) = match left.as_list() {
            Some([head @ Term::Symbol(_), arguments @ ..]) => (Some(arguments.len()), arguments, 1 + head.size()),
            _ => (None, &whole[..], 0),
        };
        let mut shape = Shape { after: head, ..Shape::default() };
        let (mut parts, mut places, mut deep) = (Vec::new(), Vec::new(), Vec::new());
        for (root, slot) in roots.iter().zip(0..) {
            let own_list = if root.as_list().is_some() { shape.lists.len() as u32 + 1 } else { 0 };
            // Variables are numbered by first occurrence, so a new one is the next.
            shape.add(root, Part { list: 0, position: slot }, |number, part| {
                if let Some(first) = parts.get(number) {
                    return Ok(Check::Repeats(*first));
                }
                parts.push(part);
                places.push(match part.list {
                    0 => Place { slot, position: None },
                    list if list == own_list => Place { slot, position: Some(part.position) },
                    _ => {
                        deep.push((part, number));
                        Place::slot(roots.len() + deep.len() - 1)
                    }
                });
                Err(if arity.is_none() || ![0, own_list].contains(&part.list) { unpack } else { 0 })
            });
        }
        Self { arity, shape, places, slots: roots.len() + deep.len(), deep }
    }
}
