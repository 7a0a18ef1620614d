use cutwin_api::{
    time,
    v1::{MachineEvent, machine_event::Kind},
};
use serde_json::{Value, json};

/// The event as [`read`](super::read) reads it, with a `machine` field if one is given.
pub fn write(machine: Option<&str>, event: &MachineEvent) -> Value {
    let (name, mut value) = match &event.kind {
        Some(Kind::Sample(fields)) => ("sample", json!(fields)),
        Some(Kind::Vibration(fields)) => ("vibration", json!(fields)),
        Some(Kind::Part(fields)) => ("part", json!(fields)),
        Some(Kind::Gauge(fields)) => ("gauge", json!(fields)),
        Some(Kind::Roughness(fields)) => ("roughness", json!(fields)),
        Some(Kind::TrialPass(fields)) => ("trial_pass", json!(fields)),
        Some(Kind::TeachIn(fields)) => ("teach_in", json!(fields)),
        Some(Kind::Wear(fields)) => ("wear", json!(fields)),
        Some(Kind::Offset(fields)) => ("offset", json!(fields)),
        Some(Kind::ToolChange(fields)) => ("tool_change", json!(fields)),
        Some(Kind::ToolLife(fields)) => ("tool_life", json!(fields)),
        Some(Kind::Undo(fields)) => ("undo", json!(fields)),
        Some(Kind::Lessons(fields)) => ("lessons", json!(fields)),
        Some(Kind::Acknowledge(fields)) => ("acknowledge", json!(fields)),
        Some(Kind::SourceLost(_)) | None => ("source_lost", json!({})),
    };
    value["type"] = json!(name);
    value["time"] = json!(time::format(event.time_us));
    value["machine"] = json!(machine);
    value["sequence"] = json!((event.sequence > 0).then_some(event.sequence));
    if let Value::Object(fields) = &mut value {
        let is_unset = |name: &str, field: &Value| {
            field.is_null()
                || (["part", "program", "execution", "reason"].contains(&name) && field == "")
                || (name == "from_control" && field == false)
                || (name == "tool" && field == "" && matches!(event.kind, Some(Kind::Offset(_))))
        };
        fields.retain(|name, field| !is_unset(name, field));
    }
    value
}

/// The event in a few words, without its time.
pub fn brief(event: &MachineEvent) -> String {
    let Value::Object(mut fields) = write(None, event) else { return String::new() };
    let word = |value: &Value| match value {
        Value::String(text) => text.clone(),
        _ => value
            .as_f64()
            .map_or(value.to_string(), |number| cutwin_cutting::significant(number, 6).to_string()),
    };
    let kind = fields.remove("type").unwrap_or_default();
    let _ = fields.remove("time");
    fields.iter().fold(word(&kind), |text, (name, value)| format!("{text} {name}={}", word(value)))
}
