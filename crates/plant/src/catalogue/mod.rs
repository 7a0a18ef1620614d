//! Materials, tool grades and machines: those built in, and a user's own on top.

mod entries;
mod material_names;
mod shelf;
#[cfg(test)]
mod tests;

use std::{path::Path, sync::LazyLock};

pub(crate) use self::entries::STEEL_MODULUS_MPA;
pub use self::{
    entries::{Class, Grade, Lathe, Stock},
    shelf::{Named, Shelf},
};
use crate::file::{self, Document, Fields, FileError, Files, Problem};

const BUILT_IN: [&str; 3] = [
    include_str!("../../catalogue/materials.toml"),
    include_str!("../../catalogue/grades.toml"),
    include_str!("../../catalogue/machines.toml"),
];

#[derive(Clone, Debug, Default)]
pub struct Catalogue {
    pub materials: Shelf<Stock>,
    pub grades: Shelf<Grade>,
    pub machines: Shelf<Lathe>,
}

impl Catalogue {
    pub fn built_in() -> &'static Self {
        static CATALOGUE: LazyLock<Catalogue> = LazyLock::new(|| {
            let add = |catalogue: Catalogue, text: &&str| catalogue.with(text).unwrap_or(catalogue);
            BUILT_IN.iter().fold(Catalogue::default(), add)
        });
        &CATALOGUE
    }

    /// This catalogue and a file's entries, which take over any name that they share with it.
    pub fn with_file(&self, path: &Path) -> Result<Self, FileError> {
        file::load(path, |text| self.with(text)).map(|(catalogue, _)| catalogue)
    }

    fn with(&self, text: &str) -> Result<Self, Vec<Problem>> {
        Document::read(text, |mut root| {
            let mut catalogue = self.clone();
            catalogue.materials.read(&mut root, "material", Stock::read);
            catalogue.grades.read(&mut root, "grade", Grade::read);
            catalogue.machines.read(&mut root, "machine", Lathe::read);
            catalogue
        })
    }

    /// This catalogue and the files that a table lists under `catalogues`.
    pub(crate) fn with_listed(&self, table: &mut Fields<'_>, files: Files<'_>) -> Self {
        let mut catalogue = self.clone();
        for name in table.names("catalogues") {
            let added = files.path(name).map_err(|why| format!("catalogues {why}"));
            match added.and_then(|path| catalogue.with_file(&path).map_err(|why| why.to_string())) {
                Ok(added) => catalogue = added,
                Err(why) => why.lines().for_each(|line| table.problem("catalogues", line)),
            }
        }
        catalogue
    }
}
