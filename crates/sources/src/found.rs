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
    pub values: Vec<LiveValue>,
}

#[derive(Debug)]
pub struct FoundSignal {
    pub key: &'static str,
    pub at: String,
    pub unit: Option<&'static str>,
    pub remark: String,
}

/// A value as the control gave it just now, for a person to confirm.
#[derive(Debug)]
pub struct LiveValue {
    pub key: String,
    pub value: String,
    pub at: String,
}

impl Found {
    /// Its name, as a machine's id may have it.
    pub fn machine_id(&self) -> String {
        let plain = |letter: char| {
            if letter.is_alphanumeric() || "_.".contains(letter) { letter } else { '-' }
        };
        let letters = self.name.chars().take(64).map(plain);
        let id: String = letters.skip_while(|letter| !letter.is_alphanumeric()).collect();
        if id.is_empty() { "machine".into() } else { id }
    }

    /// The notes, and then the values in words.
    pub fn remarks(&self) -> Vec<String> {
        let said = |LiveValue { key, value, at }: &LiveValue| format!("{key} is {value}, at {at}");
        self.notes.iter().cloned().chain(self.values.iter().map(said)).collect()
    }

    pub(crate) fn new(name: &str, keys: Vec<(&'static str, String)>) -> Self {
        Self { name: name.into(), keys, signals: Vec::new(), notes: Vec::new(), values: Vec::new() }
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

    pub(crate) fn show(&mut self, key: &str, at: &str, value: Option<&Value>) {
        self.values.push(LiveValue { key: key.into(), value: shown(value), at: at.into() });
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
