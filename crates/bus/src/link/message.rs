use bytes::Bytes;
use cutwin_api::MAX_MESSAGE_BYTES;

#[derive(Clone, Debug)]
pub struct Message {
    pub topic: String,
    /// The error is the size of a payload that was over the limit, and was not kept.
    pub payload: Result<Bytes, usize>,
    /// The broker had kept it, for nobody knows how long.
    pub is_retained: bool,
    /// For one that awaits an acknowledgement: which connection it came on, and its packet id.
    pub(crate) ticket: Option<(u64, u16)>,
}

impl Message {
    /// A message that came by another way than the broker.
    pub fn local(topic: String, payload: Bytes) -> Self {
        Self { topic, payload: within_limit(payload), is_retained: false, ticket: None }
    }

    pub(super) fn of_publish(publish: rumqttc::Publish, ticket: Option<(u64, u16)>) -> Self {
        // A set-up on its way between two services may be larger than a machine's message.
        let is_internal = publish.topic.split('/').nth(3) == Some("internal");
        let payload = if is_internal { Ok(publish.payload) } else { within_limit(publish.payload) };
        Self { topic: publish.topic, payload, is_retained: publish.retain, ticket }
    }
}

fn within_limit(payload: Bytes) -> Result<Bytes, usize> {
    if payload.len() > MAX_MESSAGE_BYTES { Err(payload.len()) } else { Ok(payload) }
}
