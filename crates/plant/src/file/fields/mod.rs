//! Takes typed values out of TOML tables, noting each problem with its line and going on.

mod inches;
mod numbers;
mod texts;

use std::{cell::RefCell, sync::LazyLock};

use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

pub(crate) use self::inches::inch_keys;
use super::Problem;
use crate::nearest;

static EMPTY: LazyLock<DeTable<'static>> = LazyLock::new(DeTable::new);

/// A TOML text that is being read.
pub struct Document {
    /// Each with the byte that it is at.
    problems: RefCell<Vec<(usize, String)>>,
}

impl Document {
    /// Gives the root table to `read`, and returns its result only if no problem was noted.
    pub fn read<T>(text: &str, read: impl FnOnce(Fields<'_>) -> T) -> Result<T, Vec<Problem>> {
        let (root, errors) = DeTable::parse_recoverable(text);
        let syntax = errors
            .iter()
            .map(|error| (error.span().map_or(0, |span| span.start), error.message().to_owned()));
        let document = Self { problems: RefCell::new(syntax.collect()) };
        let value = read(Fields {
            document: &document,
            table: root.get_ref(),
            at: 0,
            subject: String::new(),
            known: Vec::new(),
            converts_to: None,
        });

        let line_starts: Vec<usize> = text.match_indices('\n').map(|(at, _)| at + 1).collect();
        let line_of = |at: usize| 1 + line_starts.partition_point(|start| *start <= at);
        let mut problems: Vec<Problem> = Vec::new();
        let mut garbled_lines = std::collections::BTreeSet::new();
        for (index, (at, message)) in document.problems.take().into_iter().enumerate() {
            // A line that is not TOML gets one message: what else is said of it follows from that.
            let line = line_of(at);
            if !garbled_lines.contains(&line) {
                problems.push(Problem { line, message });
            }
            if index < errors.len() {
                garbled_lines.insert(line);
            }
        }
        problems.sort_by_key(|problem| problem.line);
        if problems.is_empty() { Ok(value) } else { Err(problems) }
    }
}

/// One table. When it is dropped, every key that nothing asked for is noted as unknown.
pub struct Fields<'a> {
    document: &'a Document,
    table: &'a DeTable<'a>,
    at: usize,
    subject: String,
    known: Vec<&'a str>,
    /// Set where every figure of the table is in this metric unit's counterpart.
    converts_to: Option<&'static str>,
}

impl<'a> Fields<'a> {
    /// Names the table in later messages.
    pub fn call(&mut self, kind: &str, name: Option<&str>) {
        self.subject =
            name.map_or_else(|| format!("{kind}: "), |name| format!("{kind} {name:?}: "));
    }

    pub fn has(&self, key: &str) -> bool {
        self.table.contains_key(key) || self.is_in_inches(key)
    }

    /// Notes a problem at the line of `key`, or of the table if it has no such key.
    pub fn problem(&self, key: &str, message: impl AsRef<str>) {
        let key = self.inch_spelling(key).map_or(key, |other| other.key);
        let at = self.table.get_key_value(key).map_or(self.at, |(key, _)| key.span().start);
        self.document
            .problems
            .borrow_mut()
            .push((at, format!("{}{}", self.subject, message.as_ref())));
    }

    pub fn require(&self, keys: &[&str]) {
        for key in keys.iter().filter(|key| !self.has(key)) {
            self.problem(key, format!("{key} is missing"));
        }
    }

    pub fn require_one(&self, keys: &[&str]) {
        if !keys.iter().any(|key| self.has(key)) {
            self.problem("", format!("{} is missing", keys.join(" or ")));
        }
    }

    /// Whether anything has been noted so far, anywhere in the file.
    pub fn has_problems(&self) -> bool {
        !self.document.problems.borrow().is_empty()
    }

    /// The table without the keys `left_out`. Its layout, order and comments make no difference.
    pub fn as_written(&self, left_out: &[&str]) -> String {
        table_as_written(self.table, left_out)
    }

    /// Notes a key that means nothing here.
    pub fn forbid(&mut self, key: &'static str, why: &str) {
        let key = self.spelling(key).key;
        if self.value(key).is_some() {
            self.problem(key, format!("{key} {why}"));
        }
    }

    fn value(&mut self, key: &'a str) -> Option<&'a Spanned<DeValue<'a>>> {
        self.known.push(key);
        self.table.get(key)
    }

    fn typed<T>(
        &mut self,
        key: &'a str,
        wanted: &str,
        take: impl FnOnce(&'a DeValue<'a>) -> Option<T>,
    ) -> Option<T> {
        let taken = take(self.value(key)?.get_ref());
        if taken.is_none() {
            self.problem(key, format!("{key} must be {wanted}"));
        }
        taken
    }

    pub fn flag(&mut self, key: &'static str) -> Option<bool> {
        self.typed(key, "true or false", DeValue::as_bool)
    }

    /// Text alone, or a table with it under `at`. Gives the text, and the table's other keys.
    pub fn address(&mut self, key: &'static str) -> Option<(Option<String>, Fields<'a>)> {
        let value = self.value(key)?;
        if value.get_ref().is_table() {
            let mut table = self.table(key)?;
            table.require(&["at"]);
            return Some((table.text("at"), table));
        }
        Some((self.text(key), self.child(key, &EMPTY, value.span().start)))
    }

    /// The same for one, or for each of a list. One with no text is left out.
    pub fn addresses(&mut self, key: &'static str) -> Vec<(String, Fields<'a>)> {
        let Some(items) = self.table.get(key).and_then(|value| value.get_ref().as_array()) else {
            return self
                .address(key)
                .and_then(|(at, more)| Some((at?, more)))
                .into_iter()
                .collect();
        };
        self.known.push(key);
        let mut addresses = Vec::new();
        for item in items {
            let table = item.get_ref().as_table();
            let mut more = self.child(key, table.unwrap_or(&EMPTY), item.span().start);
            let at = item.get_ref().as_str().map(str::to_owned).or_else(|| more.text("at"));
            if at.is_none() {
                more.require(&["at"]);
            }
            addresses.extend(at.map(|at| (at, more)));
        }
        addresses
    }

    /// For a table whose other keys cannot be judged.
    pub fn pass_over_the_rest(&mut self) {
        self.table = &EMPTY;
    }

    pub fn table(&mut self, key: &'a str) -> Option<Fields<'a>> {
        let at = self.value(key)?.span().start;
        let table = self.typed(key, &format!("a table, written [{key}]"), DeValue::as_table)?;
        Some(self.child(key, table, at))
    }

    pub fn table_or_empty(&mut self, key: &'static str) -> Fields<'a> {
        self.table(key).unwrap_or_else(|| self.child(key, &EMPTY, self.at))
    }

    pub fn table_or_tables(&mut self, key: &'static str) -> Vec<Fields<'a>> {
        match self.table.get(key).map(Spanned::get_ref) {
            Some(DeValue::Array(_)) => self.tables(key),
            _ => self.table(key).into_iter().collect(),
        }
    }

    pub fn tables(&mut self, key: &'static str) -> Vec<Fields<'a>> {
        let all = |value: &'a DeValue<'a>| -> Option<Vec<(&'a DeTable<'a>, usize)>> {
            value
                .as_array()?
                .iter()
                .map(|item| Some((item.get_ref().as_table()?, item.span().start)))
                .collect()
        };
        let tables = self.typed(key, &format!("a list of tables, each written [[{key}]]"), all);
        tables
            .unwrap_or_default()
            .into_iter()
            .map(|(table, at)| self.child(key, table, at))
            .collect()
    }

    fn child(&self, key: &str, table: &'a DeTable<'a>, at: usize) -> Fields<'a> {
        Fields {
            document: self.document,
            table,
            at,
            subject: format!("{}{key}: ", self.subject),
            known: Vec::new(),
            converts_to: None,
        }
    }
}

fn table_as_written(table: &DeTable<'_>, left_out: &[&str]) -> String {
    let mut entries = Vec::new();
    for (key, value) in table.iter().filter(|(key, _)| !left_out.contains(&key.get_ref().as_ref()))
    {
        entries.push(format!("{:?}={}", key.get_ref(), value_as_written(value.get_ref())));
    }
    entries.sort();
    format!("{{{}}}", entries.join(","))
}

fn value_as_written(value: &DeValue<'_>) -> String {
    match value {
        DeValue::Table(table) => table_as_written(table, &[]),
        DeValue::Array(items) => {
            let items: Vec<String> =
                items.iter().map(|item| value_as_written(item.get_ref())).collect();
            format!("[{}]", items.join(","))
        }
        scalar => format!("{scalar:?}"),
    }
}

impl Drop for Fields<'_> {
    fn drop(&mut self) {
        #[cfg(test)]
        super::tests::note_keys(&self.known);
        for key in self
            .table
            .keys()
            .map(|key| key.get_ref().as_ref())
            .filter(|key| !self.known.contains(key))
        {
            let in_inches = self.known.iter().flat_map(|known| inch_keys(known));
            let in_inches: Vec<String> = in_inches.map(|(other, _)| other).collect();
            let known = in_inches.iter().map(String::as_str).chain(self.known.iter().copied());
            self.problem(key, format!("unknown key {key:?}{}", nearest(key, known)));
        }
    }
}
