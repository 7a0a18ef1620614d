//! The values of Sparkplug's metrics.

use srad_types::payload::{
    DataSet, DataType, Metric, Payload, data_set::data_set_value::Value as Cell,
    metric::Value as Wire, property_value,
};

use crate::value::Value;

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
        Wire::BytesValue(bytes) => return array(bytes, DataType::try_from(data_type?).ok()?),
        Wire::DatasetValue(set) => return Some(rows(set)),
        _ => return None,
    };
    Some(whole(bits, data_type.and_then(|code| DataType::try_from(code).ok())))
}

fn whole(bits: u64, data_type: Option<DataType>) -> Value {
    Value::Number(match data_type {
        Some(DataType::Int8 | DataType::Int8Array) => (bits as i8).into(),
        Some(DataType::Int16 | DataType::Int16Array) => (bits as i16).into(),
        Some(DataType::Int32 | DataType::Int32Array) => (bits as i32).into(),
        Some(DataType::Int64 | DataType::Int64Array) => bits as i64 as f64,
        _ => bits as f64,
    })
}

/// An array of numbers is packed with the low byte first.
fn array(bytes: &[u8], data_type: DataType) -> Option<Value> {
    let size = match data_type {
        DataType::Int8Array | DataType::UInt8Array => 1,
        DataType::Int16Array | DataType::UInt16Array => 2,
        DataType::Int32Array | DataType::UInt32Array | DataType::FloatArray => 4,
        DataType::Int64Array | DataType::UInt64Array | DataType::DoubleArray => 8,
        _ => return None,
    };
    let item = |bytes: &[u8]| {
        let bits = bytes.iter().rev().fold(0, |bits, byte| (bits << 8) | u64::from(*byte));
        match data_type {
            DataType::FloatArray => Value::Number(f32::from_bits(bits as u32).into()),
            DataType::DoubleArray => Value::Number(f64::from_bits(bits)),
            _ => whole(bits, Some(data_type)),
        }
    };
    Some(Value::List(bytes.chunks_exact(size).map(item).collect()))
}

fn rows(set: &DataSet) -> Value {
    let cell = |(column, cell): (usize, &Option<Cell>)| {
        let data_type = set.types.get(column).and_then(|code| DataType::try_from(*code).ok());
        let value = match cell.as_ref()? {
            Cell::IntValue(bits) => whole((*bits).into(), data_type),
            Cell::LongValue(bits) => whole(*bits, data_type),
            Cell::FloatValue(number) => Value::Number((*number).into()),
            Cell::DoubleValue(number) => Value::Number(*number),
            Cell::StringValue(text) => Value::Text(text.clone()),
            _ => return None,
        };
        Some((cutwin_plant::excerpt(set.columns.get(column)?).to_owned(), value))
    };
    let rows =
        set.rows.iter().map(|row| row.elements.iter().map(|element| &element.value).enumerate());
    Value::List(rows.map(|cells| Value::Table(cells.filter_map(cell).collect())).collect())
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
