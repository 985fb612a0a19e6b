//! The controls of a development node: making blocks by hand, setting the time, and returning to a saved state.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use tokio::sync::oneshot;
use viriya_ledger::{ClockSetting, Height, Ledger, Time};

use crate::api::{Code, DevState, Refusal, Text};
use crate::service::Service;

const MOST_BLOCKS: u32 = 10_000;
const MOST_SAVES: usize = 10_000;
const MOST_WAITING: usize = 64;

pub enum Order {
    Mine(u32),
    SetTime(Time),
    SetManual(bool),
    Save,
    Restore(Option<u32>),
}

type Waiting = (Order, oneshot::Sender<Result<DevState, Refusal>>);

/// Orders on their way to the producer.
#[derive(Default)]
pub struct Controls {
    is_on: AtomicBool,
    is_manual: AtomicBool,
    /// Locked after the mempool.
    orders: Mutex<VecDeque<Waiting>>,
}

impl Controls {
    pub fn turn_on(&self, is_manual: bool) {
        self.is_on.store(true, Ordering::Relaxed);
        self.is_manual.store(is_manual, Ordering::Relaxed);
    }

    pub fn is_manual(&self) -> bool {
        self.is_manual.load(Ordering::Relaxed)
    }

    pub fn has_orders(&self) -> bool {
        !self.orders.lock().is_empty()
    }

    pub fn next_order(&self) -> Option<Waiting> {
        self.orders.lock().pop_front()
    }
}

impl Service {
    pub fn is_dev(&self) -> bool {
        self.controls.is_on.load(Ordering::Relaxed)
    }

    /// Returns once the producer has carried it out.
    pub async fn order(&self, order: Order) -> Result<DevState, Refusal> {
        let ((reply, answer), stopping) =
            (oneshot::channel(), || Refusal::of(Code::Stopping, "the node is shutting down"));
        self.wake_after(|| match &mut *self.controls.orders.lock() {
            _ if self.is_stopping() => Err(stopping()),
            orders if orders.len() >= MOST_WAITING => Err(Refusal::of(Code::Busy, "too many orders are waiting")),
            orders => {
                orders.push_back((order, reply));
                Ok(())
            }
        })?;
        answer.await.map_err(|_| stopping())?
    }
}

/// The states that can be returned to.
#[derive(Default)]
pub struct Saves {
    kept: BTreeMap<u32, (Height, Time)>,
    /// No number is given twice, so a save that was forgotten is never taken for another.
    last_number: u32,
}

impl Saves {
    /// No block is on its way to the disk meanwhile. `mine` makes so many.
    pub fn obey(
        &mut self,
        order: Order,
        service: &Service,
        ledger: &mut Ledger,
        mine: impl FnOnce(&mut Ledger, u32) -> Result<(), Refusal>,
    ) -> Result<DevState, Refusal> {
        let clock = service.reader.clock();
        match order {
            Order::Mine(blocks @ ..=MOST_BLOCKS) => mine(ledger, blocks)?,
            Order::Mine(_) => {
                return Err(Refusal::of(Code::InvalidParams, format!("one call makes at most {MOST_BLOCKS} blocks")));
            }
            Order::SetTime(time) => {
                let admitted = ledger.state().time()?.admits(ledger.view().next_protocol()?, Some(time));
                admitted.map_err(|error| Refusal::of(Code::BadTime, error))?;
                clock.set(ClockSetting::Stopped(time));
            }
            Order::SetManual(is_manual) => service.controls.turn_on(is_manual),
            Order::Save => {
                if self.kept.len() == MOST_SAVES {
                    self.kept.pop_first();
                }
                self.last_number += 1;
                self.kept.insert(self.last_number, (ledger.head().height, clock.now()));
            }
            Order::Restore(number) => self.restore(number, service, ledger)?,
        }
        let (view, save) = (ledger.view(), self.kept.keys().next_back().copied());
        let next_time = view.time_at(view.head.height.next())?.map(|time| Text(time.0));
        Ok(DevState { height: Text(view.head.height.0), next_time, manual: service.controls.is_manual(), save })
    }

    fn restore(&mut self, number: Option<u32>, service: &Service, ledger: &mut Ledger) -> Result<(), Refusal> {
        let saved = number.map_or(self.kept.last_key_value(), |number| self.kept.get_key_value(&number));
        let (&number, &(height, time)) = saved.ok_or_else(|| Refusal::of(Code::NotFound, "there is no such save"))?;
        // Under this lock nothing is admitted against the state that is going.
        let mut mempool = service.mempool();
        ledger.roll_back(height)?;
        mempool.follow(ledger.chain().protocol);
        mempool.drop_all(&Refusal::of(Code::Evicted, "the chain was returned to a saved state"));
        drop(mempool);
        self.kept.retain(|later, _| *later <= number);
        service.reader.clock().set(ClockSetting::Stopped(time));
        service.metrics.height.set(height.0 as i64);
        service.restores.raise();
        service.announce_departures();
        Ok(())
    }
}
