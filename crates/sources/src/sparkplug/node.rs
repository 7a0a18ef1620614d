//! An edge node's session: its births, deaths, aliases and sequence.

use std::collections::HashMap;

use srad_types::payload::{Metric, Payload, metric::Value as Wire};

use super::metric;
use crate::value::Value;

#[derive(Debug, PartialEq)]
pub(super) struct Reading {
    pub(super) name: String,
    pub(super) stamp_ms: Option<u64>,
    pub(super) value: Option<Value>,
}

#[derive(Debug, PartialEq)]
pub(super) enum News {
    None,
    /// No value is known any more, and why.
    Lost(&'static str),
    Born(Vec<Reading>),
    Changed(Vec<Reading>),
}

/// What the birth of the node, or of the device that is followed, has declared.
#[derive(Default)]
struct Declared {
    names: HashMap<u64, String>,
    types: HashMap<String, Option<u32>>,
}

pub(super) struct Node {
    device: Option<String>,
    /// Of the last message; `None` while the node is not known to be alive.
    sequence: Option<u8>,
    session: Option<Value>,
    declared: Option<Declared>,
    needs_rebirth: bool,
}

impl Node {
    pub(super) fn new(device: Option<String>) -> Self {
        Self { device, sequence: None, session: None, declared: None, needs_rebirth: true }
    }

    pub(super) fn needs_rebirth(&self) -> bool {
        self.needs_rebirth
    }

    pub(super) fn take(&mut self, kind: &str, device: Option<&str>, payload: &Payload) -> News {
        let session = || {
            payload
                .metrics
                .iter()
                .find(|one| one.name.as_deref() == Some("bdSeq"))
                .and_then(|one| metric::value(one, None))
        };
        let sequence = payload.seq.unwrap_or(0) as u8;
        match (kind, self.sequence) {
            ("NBIRTH", _) => {
                let was_alive = self.sequence.replace(sequence).is_some();
                let is_same = std::mem::replace(&mut self.session, session()) == self.session;
                self.declared = None;
                self.needs_rebirth = false;
                if self.device.is_some() {
                    // A rebirth that another host asked for is no gap: the device's own follows.
                    return if was_alive && !is_same {
                        News::Lost("the node has started again")
                    } else {
                        News::None
                    };
                }
            }
            // The will of an earlier session may come after the next one's birth.
            ("NDEATH", _)
                if self.session.is_some()
                    && session().is_some_and(|dead| Some(dead) != self.session) =>
            {
                return News::None;
            }
            ("NDEATH", _) => {
                self.sequence = None;
                self.declared = None;
                self.needs_rebirth = false;
                return News::Lost("the node has died");
            }
            ("NDATA" | "DBIRTH" | "DDATA" | "DDEATH", None) => {
                return self.confused("data came before the node's birth");
            }
            ("NDATA" | "DBIRTH" | "DDATA" | "DDEATH", Some(last)) => {
                match sequence.wrapping_sub(last) {
                    0 => return News::None,
                    1 => self.sequence = Some(sequence),
                    _ => return self.confused("messages were lost"),
                }
            }
            _ => return News::None,
        }
        if device != self.device.as_deref() {
            return News::None;
        }
        if kind == "DDEATH" {
            self.declared = None;
            return News::Lost("the device has died");
        }
        let is_birth = kind.ends_with("BIRTH");
        let mut readings = Vec::new();
        if is_birth {
            self.declared = Some(Declared::default());
        }
        match self
            .declared
            .as_mut()
            .and_then(|declared| declared.read(&payload.metrics, "", is_birth, &mut readings))
        {
            None => self.confused("data came that no birth has declared"),
            Some(()) if is_birth => News::Born(readings),
            Some(()) => News::Changed(readings),
        }
    }

    pub(super) fn miss_message(&mut self) {
        self.sequence = None;
        self.declared = None;
        self.needs_rebirth = true;
    }

    fn confused(&mut self, why: &'static str) -> News {
        self.miss_message();
        News::Lost(why)
    }
}

impl Declared {
    /// `None` for a metric that is not known. A template's members are named `template/member`.
    fn read(
        &mut self,
        metrics: &[Metric],
        prefix: &str,
        is_birth: bool,
        out: &mut Vec<Reading>,
    ) -> Option<()> {
        for one in metrics {
            let name = match (&one.name, one.alias) {
                (Some(name), _) if !name.is_empty() => format!("{prefix}{name}"),
                (_, alias) => self.names.get(&alias?)?.clone(),
            };
            if name.len() > 1000 {
                continue;
            }
            if is_birth {
                self.names.extend(one.alias.map(|alias| (alias, name.clone())));
                self.types.insert(name.clone(), one.datatype);
            }
            let data_type = *self.types.get(&name)?;
            match &one.value {
                Some(Wire::TemplateValue(template)) => {
                    self.read(&template.metrics, &format!("{name}/"), is_birth, out)?
                }
                // What was stored while the node was away is not the present.
                _ if one.is_historical == Some(true) => {}
                _ => out.push(Reading {
                    name,
                    stamp_ms: one.timestamp,
                    value: metric::value(one, data_type),
                }),
            }
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use srad_types::payload::{DataType, Message as _};

    use super::*;

    fn payload(seq: u64, metrics: Vec<Metric>) -> Payload {
        Payload { seq: Some(seq), metrics, ..Payload::default() }
    }

    fn named(name: &str, data_type: DataType, bits: u64) -> Metric {
        let datatype = Some(data_type as u32);
        Metric {
            name: Some(name.into()),
            alias: Some(name.len() as u64),
            datatype,
            value: Some(Wire::LongValue(bits)),
            ..Metric::default()
        }
    }

    fn aliased(alias: u64, value: Wire) -> Vec<Metric> {
        vec![Metric { alias: Some(alias), value: Some(value), ..Metric::default() }]
    }

    fn born(data_type: DataType) -> Node {
        let mut node = Node::new(Some("d".into()));
        node.take("NBIRTH", None, &payload(254, vec![named("bdSeq", DataType::Int64, 7)]));
        node.take("DBIRTH", Some("d"), &payload(255, vec![named("x", data_type, 0)]));
        node
    }

    #[test]
    fn the_births_type_gives_an_integer_its_sign_in_either_field_and_the_sequence_wraps() {
        for (data_type, wire, expected) in [
            (DataType::Int8, Wire::IntValue(4_294_967_209), -87.0),
            (DataType::Int8, Wire::IntValue(169), -87.0),
            (DataType::Int16, Wire::IntValue(65_449), -87.0),
            (DataType::Int32, Wire::LongValue(-87i64 as u64), -87.0),
            (DataType::UInt32, Wire::IntValue(4_294_967_209), 4_294_967_209.0),
            (DataType::UInt32, Wire::LongValue(4_294_967_209), 4_294_967_209.0),
        ] {
            let reading =
                Reading { name: "x".into(), stamp_ms: None, value: Some(Value::Number(expected)) };
            assert_eq!(
                born(data_type).take("DDATA", Some("d"), &payload(0, aliased(1, wire))),
                News::Changed(vec![reading])
            );
        }
    }

    #[test]
    fn an_unknown_alias_a_lost_message_or_data_before_a_birth_needs_a_rebirth() {
        let unborn = Node { needs_rebirth: false, ..Node::new(Some("d".into())) };
        for (mut node, seq, alias) in
            [(born(DataType::Int8), 0, 9), (born(DataType::Int8), 1, 1), (unborn, 0, 1)]
        {
            assert!(!node.needs_rebirth());
            assert!(matches!(
                node.take("DDATA", Some("d"), &payload(seq, aliased(alias, Wire::IntValue(1)))),
                News::Lost(_)
            ));
            assert!(node.needs_rebirth());
        }
    }

    #[test]
    fn a_repeat_another_device_and_an_old_sessions_death_change_nothing() {
        let mut node = born(DataType::Int8);
        let data = || aliased(1, Wire::IntValue(1));
        let death = |session| payload(0, vec![named("bdSeq", DataType::Int64, session)]);
        assert_eq!(node.take("DDATA", Some("d"), &payload(255, data())), News::None);
        assert_eq!(node.take("DDATA", Some("other"), &payload(0, data())), News::None);
        assert_eq!(node.take("NDEATH", None, &death(6)), News::None);
        assert_eq!(node.take("NDEATH", None, &death(7)), News::Lost("the node has died"));
    }

    proptest! {
        #[test]
        fn a_damaged_payload_gives_no_reading_that_was_not_declared(at in 0usize..12, byte in any::<u8>()) {
            let mut bytes = payload(0, aliased(1, Wire::DoubleValue(1.0))).encode_to_vec();
            bytes[at] = byte;
            if let Ok(payload) = Payload::decode(bytes.as_slice())
                && let News::Changed(readings) = born(DataType::Double).take("DDATA", Some("d"), &payload)
            {
                prop_assert!(readings.iter().all(|reading| reading.name == "x"));
            }
        }
    }
}
