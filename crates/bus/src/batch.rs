//! Reads and writes a `Batch` an event at a time, so that only one is ever decoded in memory.

use cutwin_api::{Stage, stream::Event, v1::Alert};
use prost::{
    Message as _,
    encoding::{self, DecodeContext},
};

/// With the event that fills it, an entry of a queue still fits a page of 64 KiB. The state file
/// rounds pages up to a power of two, and reads the last one back to add to it.
pub(crate) const BATCH_BYTES: usize = 60 << 10;
/// The field of `Batch.events`.
const EVENTS: u32 = 1;

/// Stops at the first that cannot be read, and says how many bytes came before it.
pub(crate) fn for_each_event(batch: &[u8], mut take: impl FnMut(&mut Event)) -> usize {
    let (mut event, mut rest, mut read) = (Event::default(), batch, 0);
    while !rest.is_empty() && read_event(&mut rest, &mut event).is_some() {
        take(&mut event);
        read = batch.len() - rest.len();
    }
    read
}

fn read_event(bytes: &mut &[u8], event: &mut Event) -> Option<()> {
    let (_, wire) = encoding::decode_key(bytes).ok().filter(|(field, _)| *field == EVENTS)?;
    event.clear();
    encoding::message::merge(wire, event, bytes, DecodeContext::default()).ok()
}

/// What is kept of the events that a service has finished with.
#[derive(Debug, Default)]
pub(crate) struct Packed {
    /// Encoded; `None` if there is no service to take them.
    pub(crate) batches: Option<Vec<Vec<u8>>>,
    /// One of them is not routine.
    pub(crate) has_news: bool,
    /// Those that this service has raised.
    pub(crate) alerts: Vec<Alert>,
}

impl Packed {
    pub(crate) fn add(&mut self, event: &mut Event, by: Stage) {
        self.has_news |= !event.is_routine();
        if let Some(batches) = &mut self.batches {
            if batches.last().is_none_or(|batch| batch.len() >= BATCH_BYTES) {
                batches.push(Vec::new());
            }
            let last = batches.last_mut().into_iter();
            last.for_each(|batch| encoding::message::encode(EVENTS, event, batch));
        }
        if by == Stage::Dispersion {
            self.alerts.append(&mut event.alerts);
        }
    }
}

#[cfg(test)]
mod tests {
    use cutwin_api::stream::{Batch, Window, event::Body};
    use proptest::prelude::*;

    use super::*;

    fn event() -> impl Strategy<Value = Event> {
        ("m?", 0..3u64, any::<bool>(), 0..3usize).prop_map(|(machine, sequence, cuts, alerts)| {
            Event {
                machine,
                sequence,
                body: cuts.then(|| Body::Window(Window::default())),
                alerts: vec![Alert { message: "x".repeat(9000), ..Alert::default() }; alerts],
                ..Event::default()
            }
        })
    }

    proptest! {
        #[test]
        fn events_are_written_and_read_as_prost_does(events in prop::collection::vec(event(), 0..20)) {
            let mut packed = Packed { batches: Some(Vec::new()), ..Packed::default() };
            events.clone().iter_mut().for_each(|event| packed.add(event, Stage::Wear));
            let (bytes, mut read) = (packed.batches.unwrap().concat(), Vec::new());
            prop_assert_eq!(for_each_event(&bytes, |event| read.push(event.clone())), bytes.len());
            prop_assert_eq!(&read, &events);
            prop_assert_eq!(bytes, Batch { events }.encode_to_vec());
        }

        #[test]
        fn what_was_read_of_a_damaged_batch_is_a_batch(
            events in prop::collection::vec(event(), 1..4),
            junk in prop::collection::vec(0..24u8, 1..6),
            kept: prop::sample::Index,
        ) {
            let whole = Batch { events }.encode_to_vec();
            let (bytes, mut read) = ([&whole[..kept.index(whole.len())], &junk].concat(), Vec::new());
            let length = for_each_event(&bytes, |event| read.push(event.clone()));
            prop_assert_eq!(Batch::decode(&bytes[..length]).unwrap().events, read);
        }
    }
}
