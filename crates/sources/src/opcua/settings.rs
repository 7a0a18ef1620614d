//! The keys of an OPC UA source, and of what may be written to it.

use std::path::PathBuf;

use cutwin_access::AccessError;
use cutwin_plant::{Fields, Files, Login, Machine, login};
use url::Url;

use super::{Client, Subscriber, Writer, nodes::with_element, tree::is_path};
use crate::{
    Context, Kind, Task, Wiring, keep_up,
    port::Port,
    signal_keys::{self, Naming},
};

const NODE_ID: &str = "a node's id, like \"ns=2;s=Load\" or \"nsu=urn:maker;i=17\"";
pub(crate) const NAMING: Naming<'static> = Naming::Checked(
    |at| is_path(at) || is_node_id(at),
    "a node's id, like \"ns=2;s=Load\" or \"nsu=urn:maker;i=17\", or the end of its path, like \"/Spindle/Load\"",
);
const CERTIFICATES: [&str; 3] = ["certificate", "private_key", "server_certificate"];
const USER_CERTIFICATE: [&str; 2] = ["user_certificate", "user_private_key"];

#[derive(Clone, Debug)]
pub(crate) struct OpcUaSettings {
    server: OpcUaServer,
    pub(super) wiring: Wiring,
    /// Which of the server's machines the paths are of.
    pub(super) machine: Option<String>,
    pub(super) interval_s: f64,
    write: Option<WriteBack>,
}

#[derive(Clone, Debug)]
pub struct OpcUaServer {
    pub url: Url,
    pub security: Option<OpcUaSecurity>,
    pub login: Option<Login>,
    /// The user's certificate and private key.
    pub user_certificate: Option<[PathBuf; 2]>,
}

#[derive(Clone, Debug)]
pub struct OpcUaSecurity {
    /// As well as signing.
    pub encrypts: bool,
    pub certificate: PathBuf,
    pub private_key: PathBuf,
    /// The only one that is trusted.
    pub server_certificate: PathBuf,
    pub application_uri: String,
}

impl OpcUaSecurity {
    pub const USUAL_URI: &str = "urn:cutwin";
}

/// What the twin may write to a control.
#[derive(Clone, Debug)]
pub(crate) struct WriteBack {
    pub(crate) heartbeat: String,
    /// The node, and the lowest and highest value in per cent.
    pub(crate) feed_override: Option<(String, [f64; 2])>,
    pub(crate) offsets: Vec<OffsetNode>,
    /// Set while a tool is broken or missing.
    pub(crate) tool_fault: Option<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct OffsetNode {
    pub(crate) feature: String,
    pub(crate) at: String,
    /// How far the node moves for a millimetre of the feature's size.
    pub(crate) per_mm: f64,
    /// In the feature's size: one write, and the node's whole value.
    pub(crate) step_max_mm: f64,
    pub(crate) total_max_mm: f64,
}

impl Kind for OpcUaSettings {
    const NAME: &str = "opcua";
    const SCHEMES: &[&str] = &["opc.tcp"];

    fn address(&self) -> String {
        let machine = self.machine.as_ref().map(|name| format!(", {name}")).unwrap_or_default();
        format!("{}{machine}", self.server.url)
    }

    fn wiring(&self) -> Option<&Wiring> {
        Some(&self.wiring)
    }

    fn notes(&self) -> Vec<&'static str> {
        let mut notes = Vec::new();
        if self.write.is_some() {
            notes.push("the twin will write to its control");
        }
        let is_encrypted = self.server.security.as_ref().is_some_and(|security| security.encrypts);
        if self.server.login.is_some() && !is_encrypted {
            notes.push("without encryption, its password may be overheard");
        }
        notes
    }

    fn read(table: &mut Fields<'_>, machine: &Machine, files: Files<'_>) -> Option<Self> {
        let wiring = Wiring::read(table, Self::NAME, NAMING, files);
        let security = security(table, files);
        let login = login(table, files);
        if USER_CERTIFICATE.iter().any(|key| table.has(key)) {
            table.require(&USER_CERTIFICATE);
            table.forbid("username", "and user_certificate are two ways to log in; keep one");
        }
        let [certificate, key] =
            USER_CERTIFICATE.map(|key| table.parsed(key, |name| files.path(name)));
        let user_certificate = certificate.zip(key).map(Into::into);
        let interval_s = table.number("interval_s", 0.005..=10.0).unwrap_or(0.1);
        let write = table.table("write").and_then(|table| write(table, machine));
        let machine = table.text("machine");
        let url = table.url(Self::SCHEMES, "opc.tcp://10.0.0.5:4840")?;
        let server = OpcUaServer { url, security, login, user_certificate };
        Some(Self { server, wiring, machine, interval_s, write })
    }

    fn start(&self, context: &Context, machine: &Machine, port: Port) -> Result<Task, AccessError> {
        let writer = self.write.as_ref().map(|allowed| Writer::new(context, machine, allowed));
        let client = Client::new(&self.server)?;
        Ok(keep_up(Subscriber::new(client, self.clone(), writer), port))
    }
}

/// Encryption is the default, so that doing without is a choice which stands in the file.
fn security(table: &mut Fields<'_>, files: Files<'_>) -> Option<OpcUaSecurity> {
    let modes = [("encrypt", Some(true)), ("sign", Some(false)), ("none", None)];
    let Some(encrypts) = table.choice("security", &modes).unwrap_or(Some(true)) else {
        for key in CERTIFICATES.into_iter().chain(["application_uri"]) {
            table.forbid(key, "is not used with security = \"none\"");
        }
        return None;
    };
    if CERTIFICATES.iter().any(|key| table.has(key)) {
        table.require(&CERTIFICATES);
    } else {
        table.problem("", format!("give {}, or else security = \"none\"", CERTIFICATES.join(", ")));
    }
    let [certificate, private_key, server_certificate] =
        CERTIFICATES.map(|key| table.parsed(key, |name| files.path(name)));
    Some(OpcUaSecurity {
        application_uri: table
            .text("application_uri")
            .unwrap_or_else(|| OpcUaSecurity::USUAL_URI.into()),
        encrypts,
        certificate: certificate?,
        private_key: private_key?,
        server_certificate: server_certificate?,
    })
}

fn write(mut table: Fields<'_>, machine: &Machine) -> Option<WriteBack> {
    table.require(&["heartbeat"]);
    let heartbeat = node(&mut table, "heartbeat");
    let tool_fault = node(&mut table, "tool_fault");
    let feed_override = table.table("override").and_then(|mut table| {
        table.require(&["at", "min_pct", "max_pct"]);
        let range = [table.number("min_pct", 1.0..=100.0), table.number("max_pct", 100.0..=300.0)];
        Some((node(&mut table, "at")?, [range[0]?, range[1]?]))
    });
    let offset = |mut table: Fields<'_>| {
        table.require(&["feature", "at", "per_mm", "step_max_mm", "total_max_mm"]);
        let feature = table.feature_of(machine);
        let at = node(&mut table, "at");
        let per_mm = table.number("per_mm", -1e6..=1e6);
        if per_mm == Some(0.0) {
            table.problem("per_mm", "per_mm is 0");
        }
        let [step, total] =
            ["step_max_mm", "total_max_mm"].map(|key| table.number(key, 0.0001..=10.0));
        Some(OffsetNode {
            feature: feature?,
            at: at?,
            per_mm: per_mm?,
            step_max_mm: step?,
            total_max_mm: total?,
        })
    };
    let offsets: Vec<OffsetNode> =
        table.table_or_tables("offset").into_iter().filter_map(offset).collect();
    let clashes = |nth: usize| {
        offsets[..nth]
            .iter()
            .any(|other| other.feature == offsets[nth].feature || other.at == offsets[nth].at)
    };
    if (1..offsets.len()).any(clashes) {
        table.problem(
            "offset",
            "two offsets share a feature or a node, so one error would be corrected twice",
        );
    }
    Some(WriteBack { heartbeat: heartbeat?, feed_override, offsets, tool_fault })
}

/// What is written is named by its id, so that it cannot be mistaken.
fn node(table: &mut Fields<'_>, key: &'static str) -> Option<String> {
    let (node, element) = match key {
        "at" => (table.text(key), signal_keys::element(table)),
        _ => table.address(key).map(|(node, mut more)| (node, signal_keys::element(&mut more)))?,
    };
    Naming::Checked(is_node_id, NODE_ID).check(table, key, node.as_ref()?);
    Some(with_element(node?, element))
}

fn is_node_id(node: &str) -> bool {
    let (space, id) =
        node.split_once(';').filter(|_| node.starts_with("ns")).unwrap_or(("ns=0", node));
    let has_space = space.starts_with("nsu=")
        || space.strip_prefix("ns=").is_some_and(|index| index.parse::<u16>().is_ok());
    let has_id = match id.split_once('=') {
        Some(("i", number)) => number.parse::<u32>().is_ok(),
        Some(("s" | "g" | "b", rest)) => !rest.is_empty(),
        _ => false,
    };
    has_space && has_id
}
