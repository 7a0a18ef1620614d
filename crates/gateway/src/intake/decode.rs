//! Reads a machine's message, in either encoding.

use cutwin_api::{
    Encoding,
    v1::{EventBatch, MachineEvent, Sample, machine_event::Kind},
};
use cutwin_bus::Message;
use cutwin_plant::excerpt;
use prost::{DecodeError, Message as _, decode_length_delimiter};

use crate::{Events, Refusal, json};

/// The key of `EventBatch.events`: field 2, of a given length.
const EVENT_KEY: usize = 2 << 3 | 2;

/// An error refuses the whole message.
pub(super) fn decode(
    message: &Message,
    machine: &str,
    encoding: Option<Encoding>,
    events: &mut Events,
) -> Result<(), Refusal> {
    let bytes = message.payload.as_deref().map_err(|size| Refusal::TooLarge(*size))?;
    match encoding.ok_or(Refusal::UnknownEncoding)? {
        Encoding::Protobuf => is_own(&read_batch(bytes, events)?, machine),
        Encoding::Json => json::read(bytes, events),
    }
}

pub(super) fn is_own(named: &str, machine: &str) -> Result<(), Refusal> {
    if named.is_empty() || named == machine {
        return Ok(());
    }
    Err(Refusal::OtherMachine(excerpt(named).to_owned()))
}

/// Does what `EventBatch::decode` does, without an allocation for each event. Gives the machine.
fn read_batch(mut bytes: &[u8], events: &mut Events) -> Result<String, Refusal> {
    let mut rest_of_batch = EventBatch::default();
    events.clear();
    while !bytes.is_empty() {
        let from_key = bytes;
        let (key, value) = take_field(&mut bytes)?;
        if key != EVENT_KEY {
            rest_of_batch.merge(&from_key[..from_key.len() - bytes.len()]).map_err(not_protobuf)?;
            continue;
        }
        let event = &mut events.add()?.event;
        event.merge(value).map_err(not_protobuf)?;
        // The slot began as an empty sample, so the event may be of no kind at all.
        if matches!(&event.kind, Some(Kind::Sample(own)) if *own == Sample::default()) {
            *event = MachineEvent::decode(value).map_err(not_protobuf)?;
        }
    }
    Ok(rest_of_batch.machine)
}

/// Takes one field off `bytes`, and gives its key and the bytes of its value.
fn take_field<'a>(bytes: &mut &'a [u8]) -> Result<(usize, &'a [u8]), Refusal> {
    let key = decode_length_delimiter(&mut *bytes).map_err(not_protobuf)?;
    let length = match key & 7 {
        0 => decode_length_delimiter(&mut *bytes).map(|_| 0).map_err(not_protobuf)?,
        1 => 8,
        2 => decode_length_delimiter(&mut *bytes).map_err(not_protobuf)?,
        5 => 4,
        other => return Err(Refusal::NotProtobuf(format!("it has a field of wire type {other}"))),
    };
    let value =
        bytes.split_off(..length).ok_or_else(|| Refusal::NotProtobuf("it is cut short".into()))?;
    Ok((key, value))
}

fn not_protobuf(why: DecodeError) -> Refusal {
    Refusal::NotProtobuf(why.to_string())
}

#[cfg(test)]
mod tests {
    use cutwin_api::v1::Part;
    use proptest::prelude::*;

    use super::*;

    fn batch() -> impl Strategy<Value = Vec<u8>> {
        let sample = ("T?", prop::option::of(0.0..9.0)).prop_map(|(tool, power_kw)| {
            Kind::Sample(Sample { tool, power_kw, ..Sample::default() })
        });
        let kind = prop::option::of(prop_oneof![sample, Just(Kind::Part(Part::default()))]);
        let event = (0..2i64, 0..2u64, kind).prop_map(|(time_us, sequence, kind)| MachineEvent {
            time_us,
            sequence,
            kind,
        });
        ("m?", prop::collection::vec(event, 0..4), prop::collection::vec(0..27u8, 0..3)).prop_map(
            |(machine, events, junk)| {
                [EventBatch { machine, events }.encode_to_vec(), junk].concat()
            },
        )
    }

    proptest! {
        #[test]
        fn a_batch_is_read_as_prost_reads_it_whatever_came_before(batches in [batch(), batch()]) {
            let mut read = Events::default();
            for bytes in batches {
                let found = read_batch(&bytes, &mut read).ok().map(|machine| {
                    EventBatch { machine, events: read.iter().map(|one| one.unwrap().1.clone()).collect() }
                });
                prop_assert_eq!(found, EventBatch::decode(bytes.as_slice()).ok());
            }
        }
    }
}
