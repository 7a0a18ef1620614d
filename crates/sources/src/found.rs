//! What `discover` finds at an address.

/// An entry for the plant file, to start from.
#[derive(Debug)]
pub struct Found {
    pub name: String,
    /// Of its `source` table.
    pub keys: Vec<(&'static str, String)>,
    pub signals: Vec<FoundSignal>,
    pub notes: Vec<String>,
}

#[derive(Debug)]
pub struct FoundSignal {
    pub key: &'static str,
    pub at: String,
    pub unit: Option<&'static str>,
    pub remark: String,
}
