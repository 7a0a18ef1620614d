use std::fmt::Write;

use crate::Stage;

/// How a machine's message is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Json,
    Protobuf,
}

/// The MQTT topics of one site.
#[derive(Clone, Debug)]
pub struct Topics {
    root: String,
}

impl Topics {
    pub fn new(site: &str) -> Self {
        Self { root: format!("cutwin/v1/{}", level(site)) }
    }

    fn under(&self, levels: &[&str]) -> String {
        levels.iter().fold(self.root.clone(), |topic, name| topic + "/" + &level(name))
    }

    /// The filter for everything below `levels`, such as `["alerts"]`.
    pub fn all(&self, levels: &[&str]) -> String {
        self.under(levels) + "/#"
    }

    pub fn input(&self, machine: &str, encoding: Encoding) -> String {
        match encoding {
            Encoding::Json => self.under(&["in", machine]),
            Encoding::Protobuf => self.under(&["in", machine, "protobuf"]),
        }
    }

    /// The machine that an input topic names, and its encoding if the topic's ending is known.
    pub fn parse_input<'t>(&self, topic: &'t str) -> Option<(&'t str, Option<Encoding>)> {
        let rest = topic.strip_prefix(&self.root)?.strip_prefix("/in/")?;
        Some(match rest.split_once('/') {
            None => (rest, Some(Encoding::Json)),
            Some((machine, "protobuf")) => (machine, Some(Encoding::Protobuf)),
            Some((machine, _)) => (machine, None),
        })
    }

    pub fn refused(&self, machine: &str) -> String {
        self.under(&["refused", machine])
    }

    pub fn tool(&self, cell: &str, machine: &str, tool: &str) -> String {
        self.under(&["tools", cell, machine, tool])
    }

    pub fn alert(&self, cell: &str, machine: &str, kind: &str) -> String {
        self.under(&["alerts", cell, machine, kind])
    }

    pub fn open_alerts(&self, cell: &str, machine: &str) -> String {
        self.under(&["open-alerts", cell, machine])
    }

    pub fn advice(&self, cell: &str, machine: &str, tool: &str) -> String {
        self.under(&["advice", cell, machine, tool])
    }

    pub fn feed(&self, cell: &str, machine: &str) -> String {
        self.under(&["feed", cell, machine])
    }

    /// Where a worker says whether it is up, and at which gRPC address.
    pub fn presence(&self, cell: &str, stage: Stage) -> String {
        self.under(&["services", cell, stage.name()])
    }

    pub fn health(&self, cell: &str, stage: Stage) -> String {
        self.under(&["health", cell, stage.name()])
    }

    /// What a machine has learnt of a tool, for the others of its family.
    pub fn lessons(&self, machine: &str, tool: &str) -> String {
        self.under(&["internal", "lessons", "of", machine, tool])
    }

    pub fn all_lessons_of(&self, machine: &str) -> String {
        self.all(&["internal", "lessons", "of", machine])
    }

    pub fn is_lessons(&self, topic: &str) -> bool {
        topic.strip_prefix(&self.root).is_some_and(|rest| rest.starts_with("/internal/lessons/of/"))
    }

    /// Nobody reads it: see `Link::nudge`.
    pub fn nudge(&self) -> String {
        self.under(&["internal", "nudge"])
    }

    /// Where a worker that is starting asks whether another has its place.
    pub fn roll_call(&self, cell: &str, stage: Stage) -> String {
        self.under(&["internal", cell, stage.name(), "roll-call"])
    }

    /// What `receiver` reads.
    pub fn deliveries(&self, cell: &str, receiver: Stage) -> String {
        self.under(&["internal", cell, receiver.name(), "deliveries"])
    }

    /// Where `receiver` confirms what it has stored.
    pub fn receipts(&self, cell: &str, receiver: Stage) -> String {
        self.under(&["internal", cell, receiver.name(), "receipts"])
    }
}

/// Percent-encodes a name, so that it stays one level of a topic that every broker accepts.
pub(crate) fn level(name: &str) -> String {
    let mut encoded = String::with_capacity(name.len());
    for character in name.chars() {
        if character.is_alphanumeric() || matches!(character, '-' | '_' | '.') {
            encoded.push(character);
        } else {
            for byte in character.encode_utf8(&mut [0; 4]).bytes() {
                let _ = write!(encoded, "%{byte:02X}");
            }
        }
    }
    encoded
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn input_topics_name_the_machine_and_the_encoding() {
        let topics = Topics::new("works");
        for encoding in [Encoding::Json, Encoding::Protobuf] {
            let topic = topics.input("lathe-1", encoding);
            assert_eq!(topics.parse_input(&topic), Some(("lathe-1", Some(encoding))));
        }
        assert_eq!(topics.parse_input("cutwin/v1/works/in/lathe-1/xml"), Some(("lathe-1", None)));
        assert_eq!(topics.parse_input("cutwin/v1/works2/in/lathe-1"), None);
    }

    proptest! {
        #[test]
        fn any_tool_name_stays_one_level(tool in "(.|[/+#\\x00]){1,20}") {
            let topic = Topics::new("works").tool("a", "lathe-1", &tool);
            prop_assert_eq!(topic.split('/').count(), 7);
            prop_assert!(!topic.contains(['+', '#', '\0', ' ']));
        }
    }
}
