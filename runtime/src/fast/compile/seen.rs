//! Which variables code may have referred to before a given point. Arms exclude each other, so what one of them
//! refers to is still new to the next.

pub struct Seen {
    /// For each variable: when it was last referred to as a new one.
    moments: Vec<Option<u32>>,
    now: u32,
    /// For each form whose arms are being compiled, outermost first: the moments of the arms that are done.
    finished: Vec<std::ops::Range<u32>>,
}

impl Seen {
    /// The first `bound` variables have values from the start.
    pub fn new(variables: usize, bound: usize) -> Self {
        Self {
            moments: (0..variables).map(|number| (number < bound).then_some(0)).collect(),
            now: 1,
            finished: Vec::new(),
        }
    }

    /// Notes a reference, and says whether no path can have had one before it.
    pub fn refer(&mut self, variable: usize) -> bool {
        let is_in_finished_arm = |moment: u32| {
            let next = self.finished.partition_point(|arms| arms.start <= moment);
            next > 0 && self.finished[next - 1].contains(&moment)
        };
        let is_new = self.moments[variable].is_none_or(is_in_finished_arm);
        if is_new {
            (self.moments[variable], self.now) = (Some(self.now), self.now + 1);
        }
        is_new
    }

    pub fn begin_arms(&mut self) {
        self.finished.push(self.now..self.now);
    }

    pub fn finish_arm(&mut self) {
        if let Some(arms) = self.finished.last_mut() {
            arms.end = self.now;
        }
    }

    pub fn end_arms(&mut self) {
        self.finished.pop();
    }
}
