//! Names, choices and other text.

use std::fmt::Display;

use toml::de::DeValue;
use url::Url;

use super::Fields;
use crate::{
    Machine, NameError,
    names::{check_id, check_name},
    nearest, parse_url,
};

impl<'a> Fields<'a> {
    /// Text that `parse` accepts. Its error follows the key in the message.
    pub fn parsed<T, E: Display>(
        &mut self,
        key: &'static str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Option<T> {
        let text = self.typed(key, "text in quotes", DeValue::as_str)?;
        parse(text).map_err(|why| self.problem(key, format!("{key} {why}"))).ok()
    }

    /// The same for one text, or a list of them.
    pub fn each_parsed<T, E: Display>(
        &mut self,
        key: &'static str,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> Option<Vec<T>> {
        let all = |value: &'a DeValue<'a>| match value.as_array().filter(|items| !items.is_empty())
        {
            Some(items) => items.iter().map(|item| item.get_ref().as_str()).collect(),
            None => value.as_str().map(|text| vec![text]),
        };
        let texts: Vec<&str> = self.typed(key, "text in quotes, or a list of such", all)?;
        let parsed: Result<Vec<T>, E> = texts.into_iter().map(parse).collect();
        parsed.map_err(|why| self.problem(key, format!("{key} {why}"))).ok()
    }

    /// Any short text on one line. A whole number will do, as for `tool = 3` or `material = 4340`.
    pub fn name(&mut self, key: &'static str) -> Option<String> {
        let name = self.typed(key, "text in quotes", name)?;
        let checked = if name.is_empty() { Err(NameError::Empty) } else { check_name(name) };
        checked
            .map_err(|why| self.problem(key, format!("{key} {why}")))
            .ok()
            .map(|()| name.to_owned())
    }

    /// Text that another system chose, so it may be long.
    pub fn text(&mut self, key: &'static str) -> Option<String> {
        self.typed(key, "text in quotes", |value| name(value).map(str::to_owned))
    }

    /// A table of texts whose keys are the user's own.
    pub fn texts_by_name(&mut self, key: &'static str) -> Vec<(String, String)> {
        let all = |value: &'a DeValue<'a>| {
            let entries = value.as_table()?.iter();
            entries
                .map(|(key, item)| {
                    Some((key.get_ref().to_string(), name(item.get_ref())?.to_owned()))
                })
                .collect()
        };
        self.typed(key, "a table of texts, like { Machine = \"L1\" }", all).unwrap_or_default()
    }

    /// The key `url`, which must be there and have one of these schemes.
    pub fn url(&mut self, schemes: &[&str], example: &str) -> Option<Url> {
        self.require(&["url"]);
        self.parsed("url", |text| parse_url(text, schemes, example))
    }

    /// The key `feature`, which must name one of the machine's.
    pub fn feature_of(&mut self, machine: &Machine) -> Option<String> {
        let id = self.name("feature")?;
        let is_gauged = machine.gauged_features().any(|(_, feature)| feature.id == id);
        if !is_gauged && machine.makers_of(&id).next().is_none() {
            let hint = nearest(&id, machine.features().map(|(_, feature)| feature.id.as_str()));
            self.problem("feature", format!("the machine has no feature {id:?}{hint}"));
        }
        Some(id)
    }

    pub fn id(&mut self, key: &'static str) -> Option<String> {
        self.name(key).filter(|id| {
            check_id(id).map_err(|why| self.problem(key, format!("{key} {id:?} {why}"))).is_ok()
        })
    }

    pub fn names(&mut self, key: &'static str) -> Vec<&'a str> {
        let all = |value: &'a DeValue<'a>| {
            value.as_array()?.iter().map(|item| name(item.get_ref())).collect()
        };
        self.typed(key, "a list of names, like [\"a\", \"b\"]", all).unwrap_or_default()
    }

    pub fn choice<T: Copy>(&mut self, key: &'static str, choices: &[(&str, T)]) -> Option<T> {
        self.parsed(key, |text| {
            choices
                .iter()
                .find(|(name, _)| name.eq_ignore_ascii_case(text))
                .map(|(_, value)| *value)
                .ok_or_else(|| {
                    let names: Vec<String> =
                        choices.iter().map(|(name, _)| format!("{name:?}")).collect();
                    format!("{text:?} must be {}", names.join(" or "))
                })
        })
    }
}

fn name<'a>(value: &'a DeValue<'a>) -> Option<&'a str> {
    value.as_str().map(str::trim).or_else(|| value.as_integer().map(|integer| integer.as_str()))
}
