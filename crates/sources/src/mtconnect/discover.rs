//! Describes what an agent's devices offer.

use url::Url;

use super::{
    Device, MtconnectError, Units, device,
    reply::{self, Replies},
    xml,
};
use crate::{Found, SourceError, mtconnect::DeviceChoice};

const DEVICES_MAX: usize = 200;
const PATHS_MAX: usize = 16;

/// An entry for each path of each device that cuts.
pub async fn discover(url: &Url) -> Result<Vec<Found>, SourceError> {
    let mut url = url.clone();
    // People paste the page that they were looking at.
    if ["/probe", "/current", "/sample"].iter().any(|page| url.path().ends_with(page))
        && let Ok(mut path) = url.path_segments_mut()
    {
        path.pop();
    }
    let probe = Replies::get(&reply::client()?, &url, &["probe"], "").await?.next().await?;
    let document = xml::parse(&probe).map_err(|why| MtconnectError::BadReply { why })?;
    let find = |choice: &DeviceChoice| Device::find(&probe, choice, &[], Units::Converted);
    let mut found = Vec::new();
    let mut faults = Vec::new();
    for node in document.descendants().filter(|node| xml::is(node, "Device")).take(DEVICES_MAX) {
        let name = device::name(&node);
        let whole = DeviceChoice { device: Some(name.into()), ..DeviceChoice::default() };
        let paths = find(&whole).map(|device| device.paths).unwrap_or_default();
        let paths: Vec<Option<String>> = if paths.len() > 1 {
            paths.into_iter().take(PATHS_MAX).map(Some).collect()
        } else {
            vec![None]
        };
        for path in paths {
            let device = match find(&DeviceChoice { path: path.clone(), ..whole.clone() }) {
                Ok(device) => Device { paths: Vec::new(), ..device },
                Err(why) => {
                    faults.push(format!("the agent {why}"));
                    continue;
                }
            };
            let mut keys = vec![
                ("type", "mtconnect".into()),
                ("url", url.to_string()),
                ("device", name.into()),
            ];
            keys.extend(path.clone().map(|path| ("path", path)));
            let name = path.map_or(name.into(), |path| format!("{name}-{path}"));
            found.push(Found { name, keys, signals: Vec::new(), notes: device.offers() });
        }
    }
    match found.first_mut() {
        Some(first) => first.notes.extend(faults),
        None => {
            return Err(faults
                .pop()
                .map_or(MtconnectError::NoDevice, MtconnectError::NoUsableDevice)
                .into());
        }
    }
    Ok(found)
}
