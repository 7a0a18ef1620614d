//! Reads any one event, and says what is wrong with a bad one.

use std::{borrow::Cow, fmt};

use cutwin_api::{
    time,
    v1::{self, MachineEvent, machine_event::Kind},
};
use cutwin_plant::{Units, excerpt, nearest};
use serde::{Deserialize, Deserializer, de, de::DeserializeOwned};
use serde_json::{Value, json, value::RawValue};

const TYPES: [&str; 15] = [
    "sample",
    "part",
    "gauge",
    "roughness",
    "wear",
    "offset",
    "tool_change",
    "source_lost",
    "acknowledge",
    "trial_pass",
    "teach_in",
    "vibration",
    "undo",
    "lessons",
    "tool_life",
];

/// A name that a control may send as a number.
struct Name<'a>(Cow<'a, str>);

impl<'de: 'a, 'a> Deserialize<'de> for Name<'a> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NameVisitor).map(Name)
    }
}

/// An untagged enum would do, at several times the cost.
struct NameVisitor;

impl<'de> de::Visitor<'de> for NameVisitor {
    type Value = Cow<'de, str>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("text or a number")
    }

    fn visit_borrowed_str<E>(self, text: &'de str) -> Result<Self::Value, E> {
        Ok(text.into())
    }

    fn visit_str<E>(self, text: &str) -> Result<Self::Value, E> {
        Ok(text.to_owned().into())
    }

    fn visit_u64<E>(self, number: u64) -> Result<Self::Value, E> {
        Ok(number.to_string().into())
    }

    fn visit_f64<E>(self, number: f64) -> Result<Self::Value, E> {
        Ok(number.to_string().into())
    }
}

/// Every field of every type of event. Others are ignored, so that a source may add its own.
#[derive(Deserialize)]
#[serde(expecting = "an event, which is a JSON object")]
struct Fields<'a> {
    #[serde(borrow)]
    r#type: Cow<'a, str>,
    #[serde(borrow)]
    time: Cow<'a, str>,
    #[serde(borrow)]
    machine: Option<Name<'a>>,
    sequence: Option<u64>,
    tool: Option<Name<'a>>,
    part: Option<Name<'a>>,
    program: Option<Name<'a>>,
    feature: Option<Name<'a>>,
    alert_id: Option<String>,
    by: Option<Name<'a>>,
    spindle_rpm: Option<f64>,
    feed_mm_rev: Option<f64>,
    override_pct: Option<f64>,
    power_kw: Option<f64>,
    load_pct: Option<f64>,
    torque_nm: Option<f64>,
    force_n: Option<f64>,
    cutting: Option<bool>,
    // A sender may have fields of its own by these names, so one of another type is ignored.
    #[serde(borrow)]
    execution: Option<&'a RawValue>,
    x_mm: Option<&'a RawValue>,
    y_mm: Option<&'a RawValue>,
    z_mm: Option<&'a RawValue>,
    block: Option<&'a RawValue>,
    holding_load_pct: Option<&'a RawValue>,
    reason: Option<&'a RawValue>,
    from: Option<&'a RawValue>,
    text: Option<&'a RawValue>,
    report: Option<&'a RawValue>,
    from_control: Option<&'a RawValue>,
    drawing_nominal_mm: Option<&'a RawValue>,
    drawing_min_mm: Option<&'a RawValue>,
    drawing_max_mm: Option<&'a RawValue>,
    unit: Option<&'a RawValue>,
    limit: Option<&'a RawValue>,
    used: Option<&'a RawValue>,
    report_time: Option<&'a RawValue>,
    #[serde(alias = "feed_in_rev")]
    feed_ipr: Option<&'a RawValue>,
    x_in: Option<&'a RawValue>,
    y_in: Option<&'a RawValue>,
    z_in: Option<&'a RawValue>,
    value_in: Option<&'a RawValue>,
    drawing_nominal_in: Option<&'a RawValue>,
    drawing_min_in: Option<&'a RawValue>,
    drawing_max_in: Option<&'a RawValue>,
    vb_in: Option<&'a RawValue>,
    change_in: Option<&'a RawValue>,
    ra_uin: Option<&'a RawValue>,
    value_mm: Option<f64>,
    ra_um: Option<f64>,
    emf_mv: Option<f64>,
    vb_mm: Option<f64>,
    change_mm: Option<f64>,
    rate_hz: Option<f64>,
    radial_m_s2: Option<Vec<f32>>,
    axial_m_s2: Option<Vec<f32>>,
    tangential_m_s2: Option<Vec<f32>>,
}

/// Gives the machine that it names, or no text, and the event.
pub(super) fn parse(text: &str) -> Result<(String, MachineEvent), String> {
    if !text.starts_with('{') {
        return Err("an event must be a JSON object".into());
    }
    let fields: Fields<'_> = serde_json::from_str(text).map_err(|why| explain(text, &why))?;
    let time_us = read_time("time", &fields.time)?;
    let text_of = |name: Name<'_>| name.0.into_owned();
    let missing = |field: &str| format!("an event of type {} needs {field}", fields.r#type);
    let tool = fields.tool.map(text_of);
    let feature = fields.feature.map(text_of);
    let part = fields.part.map(text_of).unwrap_or_default();
    let kind = match fields.r#type.as_ref() {
        "sample" => Kind::Sample(v1::Sample {
            tool: tool.ok_or_else(|| missing("tool"))?,
            spindle_rpm: fields.spindle_rpm,
            feed_mm_rev: fields.feed_mm_rev.or(from_inches(fields.feed_ipr, "mm/rev")),
            override_pct: fields.override_pct,
            power_kw: fields.power_kw,
            load_pct: fields.load_pct,
            torque_nm: fields.torque_nm,
            force_n: fields.force_n,
            cutting: fields.cutting,
            program: fields.program.map(text_of).unwrap_or_default(),
            execution: if_readable(fields.execution).unwrap_or_default(),
            x_mm: if_readable(fields.x_mm).or(from_inches(fields.x_in, "mm")),
            y_mm: if_readable(fields.y_mm).or(from_inches(fields.y_in, "mm")),
            z_mm: if_readable(fields.z_mm).or(from_inches(fields.z_in, "mm")),
            block: if_readable(fields.block),
            holding_load_pct: if_readable(fields.holding_load_pct),
        }),
        "vibration" => Kind::Vibration(v1::Vibration {
            rate_hz: fields.rate_hz.ok_or_else(|| missing("rate_hz"))?,
            radial_m_s2: fields.radial_m_s2.unwrap_or_default(),
            axial_m_s2: fields.axial_m_s2.unwrap_or_default(),
            tangential_m_s2: fields.tangential_m_s2.unwrap_or_default(),
        }),
        "part" => Kind::Part(v1::Part { part }),
        "gauge" => Kind::Gauge(v1::Gauge {
            feature: feature.ok_or_else(|| missing("feature"))?,
            value_mm: fields
                .value_mm
                .or(from_inches(fields.value_in, "mm"))
                .ok_or_else(|| missing("value_mm or value_in"))?,
            part,
            drawing_nominal_mm: if_readable(fields.drawing_nominal_mm)
                .or(from_inches(fields.drawing_nominal_in, "mm")),
            drawing_min_mm: if_readable(fields.drawing_min_mm)
                .or(from_inches(fields.drawing_min_in, "mm")),
            drawing_max_mm: if_readable(fields.drawing_max_mm)
                .or(from_inches(fields.drawing_max_in, "mm")),
        }),
        "roughness" => Kind::Roughness(v1::Roughness {
            tool: tool.ok_or_else(|| missing("tool"))?,
            ra_um: fields
                .ra_um
                .or(from_inches(fields.ra_uin, "µm"))
                .ok_or_else(|| missing("ra_um or ra_uin"))?,
        }),
        "trial_pass" => Kind::TrialPass(v1::TrialPass {
            tool: tool.ok_or_else(|| missing("tool"))?,
            emf_mv: fields.emf_mv.ok_or_else(|| missing("emf_mv"))?,
        }),
        "teach_in" => Kind::TeachIn(v1::TeachIn { tool: tool.ok_or_else(|| missing("tool"))? }),
        "wear" => Kind::Wear(v1::WearReading {
            tool: tool.ok_or_else(|| missing("tool"))?,
            vb_mm: fields
                .vb_mm
                .or(from_inches(fields.vb_in, "mm"))
                .ok_or_else(|| missing("vb_mm or vb_in"))?,
        }),
        "offset" => Kind::Offset(v1::Offset {
            feature: feature.ok_or_else(|| missing("feature"))?,
            change_mm: fields
                .change_mm
                .or(from_inches(fields.change_in, "mm"))
                .ok_or_else(|| missing("change_mm or change_in"))?,
            tool: tool.unwrap_or_default(),
            from_control: if_readable(fields.from_control).unwrap_or(false),
        }),
        "tool_change" => Kind::ToolChange(v1::ToolChange {
            tool: tool.ok_or_else(|| missing("tool"))?,
            reason: if_readable(fields.reason).unwrap_or_default(),
            from_control: if_readable(fields.from_control).unwrap_or(false),
        }),
        "tool_life" => Kind::ToolLife(v1::ToolLife {
            tool: tool.ok_or_else(|| missing("tool"))?,
            unit: if_readable(fields.unit).ok_or_else(|| missing("unit"))?,
            limit: if_readable(fields.limit).ok_or_else(|| missing("limit"))?,
            used: if_readable(fields.used).unwrap_or(0.0),
        }),
        "lessons" => Kind::Lessons(v1::Lessons {
            from: if_readable(fields.from).unwrap_or_default(),
            tool: tool.unwrap_or_default(),
            text: if_readable(fields.text).unwrap_or_default(),
        }),
        "undo" => Kind::Undo(v1::Undo {
            report: if_readable(fields.report).ok_or_else(|| missing("report"))?,
            feature: feature.unwrap_or_default(),
            tool: tool.unwrap_or_default(),
            report_time_us: match fields.report_time {
                Some(raw) => read_time("report_time", raw.get().trim_matches('"'))?,
                None => 0,
            },
        }),
        "source_lost" => Kind::SourceLost(v1::SourceLost {}),
        "acknowledge" => Kind::Acknowledge(v1::Acknowledge {
            alert_id: fields.alert_id.ok_or_else(|| missing("alert_id"))?,
            by: fields.by.map(text_of).unwrap_or_default(),
        }),
        other => {
            return Err(format!("type {:?} is unknown{}", excerpt(other), nearest(other, TYPES)));
        }
    };
    let event = MachineEvent { time_us, sequence: fields.sequence.unwrap_or(0), kind: Some(kind) };
    Ok((fields.machine.map(text_of).unwrap_or_default(), event))
}

fn read_time(field: &str, text: &str) -> Result<i64, String> {
    time::parse(text).ok_or_else(|| {
        format!(
            "{field} {:?} must be RFC 3339 with a zone, like \"2026-03-02T08:00:00Z\"",
            excerpt(text)
        )
    })
}

fn from_inches(field: Option<&RawValue>, metric_unit: &str) -> Option<f64> {
    if_readable(field).map(|figure| Units::Inch.to_metric(figure, metric_unit))
}

fn if_readable<T: DeserializeOwned>(field: Option<&RawValue>) -> Option<T> {
    serde_json::from_str(field?.get()).ok()
}

/// Serde says what is wrong with a value but not whose it is, so find the field that fails alone.
fn explain(text: &str, error: &serde_json::Error) -> String {
    let Ok(Value::Object(object)) = serde_json::from_str(text) else {
        return format!("the event is not JSON: {error}");
    };
    let fault = |(name, value): (&String, &Value)| {
        let mut alone = json!({ "type": "", "time": "" });
        alone[name] = value.clone();
        let why = serde_json::from_str::<Fields<'_>>(&alone.to_string()).err()?.to_string();
        let (why, _place) = why.rsplit_once(" at line ").unwrap_or((&why, ""));
        Some(format!("{name}: {}", excerpt(why)))
    };
    let missing = ["type", "time"].into_iter().find(|name| !object.contains_key(*name));
    missing
        .map(|name| format!("an event needs {name}"))
        .or_else(|| object.iter().take(100).find_map(fault))
        .unwrap_or_else(|| excerpt(&error.to_string()).to_owned())
}
