//! The values of Sparkplug's metrics.

use srad_types::payload::{DataType, Metric, Payload, metric::Value as Wire, property_value};

use crate::sampler::Value;

/// The code of good quality, in the property that the specification sets aside for it.
const GOOD: u32 = 192;

/// `data_type` is the birth's. A signed integer comes as its bits, in a field that is unsigned and
/// may be wider, so it is cut to size before its sign is read.
pub(super) fn value(metric: &Metric, data_type: Option<u32>) -> Option<Value> {
    if metric.is_null == Some(true) || !is_good(metric) {
        return None;
    }
    let bits = match metric.value.as_ref()? {
        Wire::IntValue(bits) => u64::from(*bits),
        Wire::LongValue(bits) => *bits,
        Wire::FloatValue(number) => return Some(Value::Number((*number).into())),
        Wire::DoubleValue(number) => return Some(Value::Number(*number)),
        Wire::BooleanValue(yes) => return Some(Value::Number((*yes).into())),
        Wire::StringValue(text) => return Some(Value::Text(text.clone())),
        _ => return None,
    };
    Some(Value::Number(match data_type.and_then(|code| DataType::try_from(code).ok()) {
        Some(DataType::Int8) => (bits as i8).into(),
        Some(DataType::Int16) => (bits as i16).into(),
        Some(DataType::Int32) => (bits as i32).into(),
        Some(DataType::Int64) => bits as i64 as f64,
        _ => bits as f64,
    }))
}

fn is_good(metric: &Metric) -> bool {
    let properties = metric.properties.iter().flat_map(|set| set.keys.iter().zip(&set.values));
    properties.filter(|(key, _)| *key == "Quality").all(|(_, quality)| match quality.value {
        Some(property_value::Value::IntValue(code)) => code == GOOD,
        _ => true,
    })
}

pub(super) fn rebirth_request(now_us: i64) -> Payload {
    let timestamp = u64::try_from(now_us / 1000).ok();
    let metric = Metric {
        name: Some("Node Control/Rebirth".into()),
        timestamp,
        datatype: Some(DataType::Boolean as u32),
        value: Some(Wire::BooleanValue(true)),
        ..Metric::default()
    };
    Payload { timestamp, metrics: vec![metric], ..Payload::default() }
}
