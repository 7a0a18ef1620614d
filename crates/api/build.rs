//! Compiles the `.proto` files with protox, so that no `protoc` is needed.

use std::{env, error::Error, fs, path::PathBuf};

use prost::Message;

const PROTO_ROOT: &str = "../../proto";
const PUBLIC: [&str; 7] =
    ["advisor", "dispersion", "evaluator", "gateway", "historian", "runtime", "wear"];
/// Fields of messages that are also printed as JSON, where a time is RFC 3339 text and has no `_us`.
const TIMES: [&str; 13] = [
    "Alert.time",
    "FeedAdvice.time",
    "FeedOverride.time",
    "Finish.time",
    "MachineLink.heard",
    "MachineLink.sample_time",
    "MachineLink.time",
    "SizeForecast.time",
    "SourceStatus.error_time",
    "SourceStatus.time",
    "ToolWear.edge_started",
    "ToolWear.time",
    "Undo.report_time",
];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={PROTO_ROOT}");
    let mut files = PUBLIC.map(|name| format!("cutwin/v1/{name}.proto")).to_vec();

    let reflected = protox::compile(&files, [PROTO_ROOT])?;
    fs::write(PathBuf::from(env::var("OUT_DIR")?).join("public.bin"), reflected.encode_to_vec())?;

    files.extend(["logbook", "stream"].map(|name| format!("cutwin/internal/v1/{name}.proto")));
    let has_grpc = env::var_os("CARGO_FEATURE_GRPC").is_some();
    let mut builder = tonic_prost_build::configure()
        .build_client(has_grpc)
        .build_server(has_grpc)
        .btree_map(".")
        .type_attribute(".cutwin.v1", "#[derive(serde::Serialize, serde::Deserialize)]")
        .message_attribute(".cutwin.v1", "#[serde(default)]");
    for (message, name) in TIMES.iter().filter_map(|field| field.split_once('.')) {
        let attribute = format!(r#"#[serde(rename = "{name}", with = "crate::time")]"#);
        builder = builder.field_attribute(format!(".cutwin.v1.{message}.{name}_us"), attribute);
    }
    builder.compile_fds(protox::compile(&files, [PROTO_ROOT])?)?;
    Ok(())
}
