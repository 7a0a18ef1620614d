//! Finds a place for temporary files where the usual one is read-only, as it is in a container.

use std::{env, fs, path::PathBuf};

use crate::args::Command;

/// Containers can write here even with a read-only root, and it is emptied with them.
const SHARED_MEMORY: &str = "/dev/shm";

pub(crate) fn choose(command: &Command) {
    let data_dir = match command {
        Command::Run(args) => Some(args.data_dir.clone()),
        Command::Console(_) | Command::Demo(_) | Command::Discover(_) => None,
        _ => return,
    };
    let is_writable = |folder: &PathBuf| tempfile::tempfile_in(folder).is_ok();
    let made = |folder: &PathBuf| fs::create_dir_all(folder).is_ok();
    let usual = [env::temp_dir(), SHARED_MEMORY.into()].into_iter().find(is_writable);
    if let Some(folder) = usual.or_else(|| data_dir.filter(made)) {
        // It fails only if a place has been chosen already.
        drop(tempfile::env::override_temp_dir(&folder));
    }
}
