//! Reads and writes plain values in an open session, within the server's limits.

use std::{str::FromStr, sync::Arc};

use opcua::{
    client::Session,
    types::{
        AttributeId, DataValue, NodeId, NumericRange, ReadValueId, StatusCode, TimestampsToReturn,
        Variant, WriteValue,
    },
};

use super::OpcUaError;
use crate::{SourceError, in_time, value::Value};

pub(super) const SERVER: &str = "the server";
/// Begins the id of a node of which only one element is meant, as in `element=3;ns=2;s=Wear`.
const ELEMENT: &str = "element=";
const NAMESPACES: u32 = 2255;
const MOST_READ: u32 = 11_705;
const MOST_BROWSED: u32 = 11_710;
const MOST_MONITORED: u32 = 11_714;
const AT_ONCE: usize = 100;

/// A session that is open.
pub(super) struct Nodes {
    pub(super) session: Arc<Session>,
    namespaces: Vec<String>,
    /// How many nodes one request may name.
    most_read: usize,
    pub(super) most_browsed: usize,
    pub(super) most_monitored: usize,
}

pub(super) fn with_element(node: String, element: Option<u32>) -> String {
    element.map_or(node.clone(), |element| format!("{ELEMENT}{element};{node}"))
}

fn split_element(node: &str) -> (&str, Option<u32>) {
    let split = node.strip_prefix(ELEMENT).and_then(|rest| rest.split_once(';'));
    split.map_or((node, None), |(element, node)| (node, element.parse().ok()))
}

/// `None` unless its status is good: a server may repeat an old value with a bad one.
pub(super) fn value(data: &DataValue) -> Option<Value> {
    plain(data.value.as_ref().filter(|_| data.status().is_good())?)
}

fn plain(variant: &Variant) -> Option<Value> {
    match variant {
        Variant::Boolean(yes) => Some(Value::Number((*yes).into())),
        Variant::String(text) => Some(Value::Text(text.as_ref().into())),
        Variant::LocalizedText(text) => Some(Value::Text(text.text.as_ref().into())),
        Variant::Variant(inner) => plain(inner),
        Variant::Array(array) => Some(Value::List(
            array.values.iter().map(|one| plain(one).unwrap_or_else(Value::unavailable)).collect(),
        )),
        // As it is written, so that 0.1 is not 0.10000000149.
        Variant::Float(number) if number.is_finite() => {
            number.to_string().parse().ok().map(Value::Number)
        }
        other => other.as_f64().filter(|number| !number.is_nan()).map(Value::Number),
    }
}

/// Why a node's value cannot be used.
pub(super) fn lack(data: &DataValue) -> String {
    match &data.value {
        Some(variant)
            if data.status().is_good() && plain(variant).is_none() && !variant.is_empty() =>
        {
            "it holds neither a number nor text".into()
        }
        _ if data.status().is_good() => "it is empty".into(),
        _ => data.status().to_string(),
    }
}

/// A number in a node, with the type that a write must have.
#[derive(Clone, Debug)]
pub(super) struct Held(Variant);

impl Held {
    pub(super) fn number(&self) -> f64 {
        self.0.as_f64().unwrap_or_default()
    }

    /// The nearest that the node's type can hold, or `None` if that is out of its range.
    pub(super) fn like(&self, number: f64) -> Option<Self> {
        let whole = number.round() as i64;
        Some(Self(match self.0 {
            Variant::Double(_) => number.into(),
            Variant::Float(_) => (number as f32).into(),
            Variant::SByte(_) => i8::try_from(whole).ok()?.into(),
            Variant::Byte(_) => u8::try_from(whole).ok()?.into(),
            Variant::Int16(_) => i16::try_from(whole).ok()?.into(),
            Variant::UInt16(_) => u16::try_from(whole).ok()?.into(),
            Variant::Int32(_) => i32::try_from(whole).ok()?.into(),
            Variant::UInt32(_) => u32::try_from(whole).ok()?.into(),
            Variant::Int64(_) => whole.into(),
            Variant::UInt64(_) => u64::try_from(whole).ok()?.into(),
            _ => return None,
        }))
    }

    /// True or false, or 1 or 0.
    pub(super) fn flag(&self, is_set: bool) -> Option<Self> {
        match self.0 {
            Variant::Boolean(_) => Some(Self(is_set.into())),
            _ => self.like(is_set.into()),
        }
    }

    /// The other value of a flag, or the next of a count that every type can hold.
    pub(super) fn beat(&self) -> Option<Self> {
        match self.0 {
            Variant::Boolean(yes) => Some(Self((!yes).into())),
            _ => self.like((self.number() + 1.0).rem_euclid(128.0).floor()),
        }
    }
}

impl Nodes {
    pub(super) async fn of(session: Arc<Session>) -> Result<Self, SourceError> {
        let mut nodes = Self {
            session,
            namespaces: Vec::new(),
            most_read: 1,
            most_browsed: 1,
            most_monitored: 1,
        };
        let wanted = [NAMESPACES, MOST_READ, MOST_BROWSED, MOST_MONITORED]
            .map(|number| NodeId::new(0, number));
        let found = nodes.read(&wanted).await?;
        if let Some(Variant::Array(list)) = &found[0].value {
            nodes.namespaces = list.values.iter().map(Variant::to_string).collect();
        }
        let limit = |data: &DataValue| {
            let stated = value(data).and_then(|value| value.number()).filter(|most| *most >= 1.0);
            stated.map_or(AT_ONCE, |most| AT_ONCE.min(most as usize))
        };
        nodes.most_read = limit(&found[1]);
        nodes.most_browsed = limit(&found[2]);
        nodes.most_monitored = limit(&found[3]);
        Ok(nodes)
    }

    /// A namespace may be named by its URI, since its index can change when the server restarts.
    pub(super) fn id(&self, text: &str) -> Result<NodeId, OpcUaError> {
        let indexed = match text.strip_prefix("nsu=").and_then(|rest| rest.split_once(';')) {
            Some((uri, id)) => {
                let index = self.namespaces.iter().position(|known| known == uri);
                format!(
                    "ns={};{id}",
                    index.ok_or_else(|| OpcUaError::NoNamespace { uri: uri.to_string() })?
                )
            }
            None => text.into(),
        };
        NodeId::from_str(&indexed).map_err(|_| OpcUaError::BadNodeId { text: text.to_string() })
    }

    pub(super) fn text(&self, id: &NodeId) -> String {
        match self.namespaces.get(usize::from(id.namespace)).filter(|uri| !uri.contains(';')) {
            Some(uri) => format!("nsu={uri};{}", id.identifier),
            None => id.to_string(),
        }
    }

    pub(super) async fn read(&self, ids: &[NodeId]) -> Result<Vec<DataValue>, SourceError> {
        let mut all = Vec::new();
        for some in ids.chunks(self.most_read) {
            let mut values =
                self.read_at_once(&some.iter().map(ReadValueId::from).collect::<Vec<_>>()).await?;
            values.resize(some.len(), DataValue::default());
            all.append(&mut values);
        }
        Ok(all)
    }

    async fn read_at_once(&self, wanted: &[ReadValueId]) -> Result<Vec<DataValue>, SourceError> {
        let read = self.session.read(wanted, TimestampsToReturn::Both, 0.0);
        in_time(SERVER, async {
            read.await.map_err(|why| OpcUaError::Read { why: why.to_string() })
        })
        .await
    }

    pub(super) async fn read_one(&self, id: &NodeId) -> Result<DataValue, SourceError> {
        Ok(self.read(std::slice::from_ref(id)).await?.pop().unwrap_or_default())
    }

    /// The inner error is the node's own, and the outer one the session's.
    pub(super) async fn held(&self, node: &str) -> Result<Result<Held, OpcUaError>, SourceError> {
        let (id, element) = split_element(node);
        let data = self.read_one(&self.id(id)?).await?;
        let status = data.status();
        let own = match (data.value, element) {
            (Some(Variant::Array(array)), Some(element)) => {
                array.values.get(element as usize).cloned()
            }
            (Some(Variant::Array(array)), None) => {
                array.values.first().filter(|_| array.values.len() == 1).cloned()
            }
            (single, element) => single.filter(|_| element.unwrap_or(0) == 0),
        };
        let is_plain = |held: &Variant| {
            matches!(held, Variant::Boolean(_)) || held.as_f64().is_some_and(f64::is_finite)
        };
        Ok(own
            .filter(|held| status.is_good() && is_plain(held))
            .map(Held)
            .ok_or(OpcUaError::NoNumber { node: node.into(), status }))
    }

    /// After an error, it is not known whether the write was made.
    pub(super) async fn write(
        &self,
        node: &str,
        Held(value): Held,
    ) -> Result<StatusCode, SourceError> {
        let (id, element) = split_element(node);
        let id = self.id(id)?;
        let Some(Variant::Array(mut whole)) = self.read_one(&id).await?.value else {
            return self.write_range(node, &id, NumericRange::None, value).await;
        };
        let index = element.unwrap_or(0);
        // One element alone is safest, but a server that ignores ranges would take it for the whole array.
        let range = NumericRange::Index(index);
        let tried = self
            .read_at_once(&[ReadValueId { index_range: range.clone(), ..ReadValueId::from(&id) }])
            .await?
            .pop();
        if let Some(Variant::Array(mut one)) = tried.and_then(|data| data.value)
            && let [only] = &mut one.values[..]
            && whole.values.len() > 1
        {
            only.clone_from(&value);
            let status = self.write_range(node, &id, range, Variant::Array(one)).await?;
            if !matches!(
                status,
                StatusCode::BadWriteNotSupported | StatusCode::BadIndexRangeInvalid
            ) {
                return Ok(status);
            }
        }
        let Some(own) = whole.values.get_mut(index as usize) else {
            return Ok(StatusCode::BadIndexRangeNoData);
        };
        *own = value;
        self.write_range(node, &id, NumericRange::None, Variant::Array(whole)).await
    }

    async fn write_range(
        &self,
        node: &str,
        id: &NodeId,
        index_range: NumericRange,
        value: Variant,
    ) -> Result<StatusCode, SourceError> {
        let write = [WriteValue {
            node_id: id.clone(),
            attribute_id: AttributeId::Value as u32,
            index_range,
            value: DataValue::value_only(value),
        }];
        let failed = |why: opcua::types::Error| OpcUaError::Write {
            node: node.into(),
            why: why.to_string(),
        };
        let answers =
            in_time(SERVER, async { self.session.write(&write).await.map_err(failed) }).await?;
        answers
            .first()
            .copied()
            .ok_or_else(|| OpcUaError::WriteUnanswered { node: node.into() }.into())
    }
}
