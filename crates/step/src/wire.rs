//! Events as protobuf, for the journal and for the way to a service in another process.

use std::sync::Arc;

use cutwin_api::{
    stream::{self, event::Body as Wire},
    v1,
};
use cutwin_plant::{Machine, SetUp};
use prost::Message as _;

use crate::{Alert, Body, Event, FinishedPart, NewSetUp};

#[derive(Debug, thiserror::Error)]
pub enum WireError {
    #[error(transparent)]
    Protobuf(#[from] prost::DecodeError),
    #[error("a set-up cannot be read: {0}")]
    SetUp(#[from] rmp_serde::decode::Error),
    #[error("an event is of a kind that this release does not know")]
    UnknownBody,
}

/// Adds an event to a batch. Batches end to end are one batch, in protobuf.
pub fn append(event: &Event, batch: &mut Vec<u8>) {
    let one = stream::Batch { events: vec![to_message(event.clone())] };
    // A vector always has room.
    let _ = one.encode(batch);
}

pub fn decode(batch: &[u8]) -> Result<Vec<Event>, WireError> {
    stream::Batch::decode(batch)?.events.into_iter().map(from_message).collect()
}

fn to_message(event: Event) -> stream::Event {
    let mut message = stream::Event {
        machine: event.machine,
        epoch: event.epoch,
        sequence: event.sequence,
        taken_us: event.taken_us,
        lost_before: event.lost_before,
        time_us: event.time_us,
        clock_ahead_us: event.clock_ahead_us,
        program: event.program,
        tool: event.tool,
        operation: event.operation,
        saved_s: event.saved_s,
        shadow_saved_s: event.shadow_saved_s,
        is_void: event.is_void,
        tools: event.tools,
        finishes: event.finishes,
        chatter: event.chatter,
        forecasts: event.forecasts,
        advice: event.advice,
        ahead: event.ahead.map(|ahead| *ahead),
        alerts: event.alerts.iter().map(Alert::to_message).collect(),
        ..stream::Event::default()
    };
    message.body = Some(match event.body {
        Body::SetUp(new) => Wire::SetUp(stream::SetUp {
            // Plain values into memory cannot fail.
            set_up: rmp_serde::to_vec_named(&new.machine.set_up()).unwrap_or_default(),
            formerly: new.formerly.unwrap_or_default(),
        }),
        Body::Retirement => Wire::Retirement(stream::Retirement {}),
        Body::Part(part) => {
            message.cycle = Some(part.cycle);
            Wire::Part(v1::Part { part: part.serial })
        }
        Body::InferredParts(body) => Wire::InferredParts(body),
        Body::RefusedReading(body) => Wire::RefusedReading(body),
        Body::Undo(body) => Wire::Undo(body),
        Body::Window(body) => Wire::Window(body),
        Body::Visit(body) => Wire::Visit(body),
        Body::Span(body) => Wire::Span(body),
        Body::Gauge(body) => Wire::Gauge(body),
        Body::Roughness(body) => Wire::Roughness(body),
        Body::WearReading(body) => Wire::WearReading(body),
        Body::TrialPass(body) => Wire::TrialPass(body),
        Body::Offset(body) => Wire::Offset(body),
        Body::ToolChange(body) => Wire::ToolChange(body),
        Body::Acknowledge(body) => Wire::Acknowledge(body),
        Body::TeachIn(body) => Wire::TeachIn(body),
        Body::Gap(body) => Wire::Gap(body),
        Body::Blindness(body) => Wire::Blindness(body),
        Body::Overload(body) => Wire::Overload(body),
        Body::LoadFault(body) => Wire::LoadFault(body),
        Body::Lessons(body) => Wire::Lessons(body),
        Body::ToolLife(body) => Wire::ToolLife(body),
        Body::Vibration(body) => Wire::Vibration(body),
    });
    message
}

fn from_message(event: stream::Event) -> Result<Event, WireError> {
    let body = match event.body.ok_or(WireError::UnknownBody)? {
        Wire::SetUp(new) => {
            let set_up: SetUp = rmp_serde::from_slice(&new.set_up)?;
            Body::SetUp(NewSetUp {
                machine: Arc::new(Machine::from_set_up(&event.machine, &set_up)),
                formerly: Some(new.formerly).filter(|id| !id.is_empty()),
            })
        }
        Wire::Retirement(_) => Body::Retirement,
        Wire::Part(part) => {
            Body::Part(FinishedPart { serial: part.part, cycle: event.cycle.unwrap_or_default() })
        }
        Wire::InferredParts(body) => Body::InferredParts(body),
        Wire::RefusedReading(body) => Body::RefusedReading(body),
        Wire::Undo(body) => Body::Undo(body),
        Wire::Window(body) => Body::Window(body),
        Wire::Visit(body) => Body::Visit(body),
        Wire::Span(body) => Body::Span(body),
        Wire::Gauge(body) => Body::Gauge(body),
        Wire::Roughness(body) => Body::Roughness(body),
        Wire::WearReading(body) => Body::WearReading(body),
        Wire::TrialPass(body) => Body::TrialPass(body),
        Wire::Offset(body) => Body::Offset(body),
        Wire::ToolChange(body) => Body::ToolChange(body),
        Wire::Acknowledge(body) => Body::Acknowledge(body),
        Wire::TeachIn(body) => Body::TeachIn(body),
        Wire::Gap(body) => Body::Gap(body),
        Wire::Blindness(body) => Body::Blindness(body),
        Wire::Overload(body) => Body::Overload(body),
        Wire::LoadFault(body) => Body::LoadFault(body),
        Wire::Lessons(body) => Body::Lessons(body),
        Wire::ToolLife(body) => Body::ToolLife(body),
        Wire::Vibration(body) => Body::Vibration(body),
    };
    Ok(Event {
        body,
        alerts: event.alerts.into_iter().filter_map(Alert::from_message).collect(),
        machine: event.machine,
        epoch: event.epoch,
        sequence: event.sequence,
        taken_us: event.taken_us,
        lost_before: event.lost_before,
        time_us: event.time_us,
        clock_ahead_us: event.clock_ahead_us,
        program: event.program,
        tool: event.tool,
        operation: event.operation,
        saved_s: event.saved_s,
        shadow_saved_s: event.shadow_saved_s,
        is_void: event.is_void,
        tools: event.tools,
        finishes: event.finishes,
        chatter: event.chatter,
        forecasts: event.forecasts,
        advice: event.advice,
        ahead: event.ahead.map(Box::new),
    })
}

#[cfg(test)]
mod tests {
    use cutwin_plant::Plant;
    use proptest::prelude::*;

    use super::*;

    fn set_up_event() -> (Event, SetUp) {
        let plant = Plant::parse(include_str!("../../../deploy/plant.toml")).unwrap();
        let machine = plant.machines["mill-1"].clone();
        let set_up = machine.set_up();
        let body = Body::SetUp(NewSetUp { machine, formerly: Some("old".into()) });
        (Event::new("mill-1", 5, String::new(), body), set_up)
    }

    #[test]
    fn a_set_up_comes_through_whole() {
        let (event, set_up) = set_up_event();
        let mut batch = Vec::new();
        append(&event, &mut batch);
        append(&Event::new("m", 6, String::new(), Body::Retirement), &mut batch);
        let read = decode(&batch).unwrap();
        let Body::SetUp(new) = &read[0].body else { panic!("{read:?}") };
        assert_eq!(new.machine.set_up(), set_up);
        assert_eq!(read[0].renames(), Some("old"));
        assert!(matches!(read[1].body, Body::Retirement));
    }

    proptest! {
        #[test]
        fn a_batch_that_is_cut_short_is_refused(kept: prop::sample::Index) {
            let mut batch = Vec::new();
            append(&set_up_event().0, &mut batch);
            batch.truncate(1 + kept.index(batch.len() - 1));
            prop_assert!(decode(&batch).is_err());
        }
    }
}
