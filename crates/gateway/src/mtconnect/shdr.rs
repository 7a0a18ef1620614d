//! Splits the lines that an adapter sends: `time|key|value|key|value`.

use cutwin_api::time;

use super::{Device, device::Item};

#[derive(Debug, Default)]
pub(super) struct Lines {
    /// The line that ends the multi-line asset which is being passed over.
    asset_ends_with: Option<String>,
}

pub(super) struct Observations<'a> {
    pub(super) time_us: i64,
    pub(super) values: Vec<(Item, &'a str)>,
}

impl Lines {
    /// `None` for a line that holds no observation, such as a command or part of an asset.
    pub(super) fn read<'a>(
        &mut self,
        device: &Device,
        line: &'a str,
    ) -> Result<Option<Observations<'a>>, String> {
        let line = line.trim();
        if let Some(ending) = &self.asset_ends_with {
            self.asset_ends_with = (line != ending).then(|| ending.clone());
            return Ok(None);
        }
        if line.is_empty() || line.starts_with('*') {
            return Ok(None);
        }
        let mut fields = line.split('|').map(str::trim);
        // What follows an `@` is the duration of a statistic. A time with no zone is UTC.
        let stamp = fields.next().and_then(|field| field.split('@').next()).unwrap_or_default();
        let time_us = time::parse(stamp).or_else(|| time::parse(&format!("{stamp}Z")));
        let time_us =
            time_us.ok_or("the line does not start with a time, like 2026-03-02T08:00:00Z|")?;

        let mut values = Vec::new();
        while let Some(key) = fields.next() {
            if key.starts_with('@') {
                self.asset_ends_with = fields
                    .next_back()
                    .filter(|last| last.starts_with("--multiline--"))
                    .map(str::to_owned);
                break;
            }
            let own_key =
                key.strip_prefix(device.name.as_str()).and_then(|rest| rest.strip_prefix(':'));
            let item = device.items.get(key).or_else(|| device.items.get(own_key?));
            let value = fields.next();
            if let (Some(item), Some(value)) = (item, value) {
                fields.by_ref().take(item.fields - 1).for_each(drop);
                values.push((*item, value));
            }
        }
        Ok(Some(Observations { time_us, values }))
    }
}
