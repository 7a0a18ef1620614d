//! What `discover` finds at an address.

use crate::{control::Control, value::Value};

/// An entry for the plant file, to start from.
#[derive(Debug)]
pub struct Found {
    pub name: String,
    /// Of its `source` table.
    pub keys: Vec<(&'static str, String)>,
    pub signals: Vec<FoundSignal>,
    pub notes: Vec<String>,
}

#[derive(Debug)]
pub struct FoundSignal {
    pub key: &'static str,
    pub at: String,
    pub unit: Option<&'static str>,
    pub remark: String,
}

impl Found {
    pub(crate) fn new(name: &str, keys: Vec<(&'static str, String)>) -> Self {
        Self { name: name.into(), keys, signals: Vec::new(), notes: Vec::new() }
    }

    pub(crate) fn recognise(&mut self, control: &Control) {
        self.keys.push(("control", control.name.clone()));
        self.notes.insert(
            0,
            format!(
                "it looks like this control: {}; check the values below against its screen",
                control.title
            ),
        );
    }

    /// Shows a live value, for a person to confirm.
    pub(crate) fn show(&mut self, key: &str, at: &str, value: Option<&Value>) {
        self.notes.push(format!("{key} is {}, at {at}", shown(value)));
    }
}

pub(crate) fn shown(value: Option<&Value>) -> String {
    let unpacked = value.and_then(Value::unpacked);
    match unpacked.as_ref().or(value).map(|value| value.single().unwrap_or(value)) {
        Some(Value::List(items)) => {
            let first: Vec<String> = items.iter().take(4).map(Value::text).collect();
            format!("{}, … ({} in all)", first.join(", "), items.len())
        }
        Some(value) if !value.is_unavailable() => match value {
            Value::Text(_) if value.number().is_none() => format!("{:?}", value.text()),
            _ => value.text(),
        },
        _ => "unavailable".into(),
    }
}
