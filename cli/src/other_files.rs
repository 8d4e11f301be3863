//! Tells of the files of a capture that were not named. Under a launcher or Wine, the first often only lists the GPUs.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use vkcheck_trace_format::files;

use crate::output::note;
use crate::report::counted;

const MOST_NAMES: usize = 5;

/// What was named of one capture, and what else it has.
struct Capture<'a> {
    named: &'a Path,
    others: Vec<String>,
}

/// A file's own name, and those that it may be a numbered form of.
fn first_names(path: &Path) -> impl Iterator<Item = PathBuf> {
    files::origins(path).map(|origin| origin.first).chain([path.to_owned()])
}

/// Says on standard error which files belong to the same captures as `traces`, and are not among them.
pub fn mention(traces: &[PathBuf]) {
    let (mut captures, mut named, mut firsts) = (BTreeMap::new(), HashSet::new(), HashSet::new());
    for trace in traces {
        let session = files::header(trace).map_or(0, |header| header.session);
        if session != 0
            && let Ok(path) = fs::canonicalize(trace)
        {
            captures.entry((path.with_file_name(""), session)).or_insert(Capture { named: trace, others: Vec::new() });
            firsts.extend(first_names(&path));
            named.insert(path);
        }
    }
    let folders: HashSet<_> = captures.keys().map(|(folder, _)| folder.clone()).collect();
    for entry in folders.iter().filter_map(|folder| fs::read_dir(folder).ok()).flatten().flatten() {
        let path = entry.path();
        let is_candidate = !named.contains(&path) && first_names(&path).any(|first| firsts.contains(&first));
        if is_candidate
            && let Some(header) = files::header(&path)
            && let Some(capture) = captures.get_mut(&(path.with_file_name(""), header.session))
        {
            capture.others.push(entry.file_name().display().to_string());
        }
    }
    for Capture { named, mut others } in captures.into_values().filter(|capture| !capture.others.is_empty()) {
        let (count, more) = (counted(others.len() as u64, "other file"), if others.len() > MOST_NAMES { " and more" } else { "" });
        others.sort();
        others.truncate(MOST_NAMES);
        note(format_args!(
            "{} holds one process, and its capture has {count} beside it: {}{more}. Name them too, or their folder, to have them checked",
            named.display(),
            others.join(", ")
        ));
    }
}
