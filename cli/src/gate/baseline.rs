//! Findings that are known, in a form that another capture of the same program gives again.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use miette::{IntoDiagnostic, Result, WrapErr};
use serde::{Deserialize, Serialize};

use crate::replace::replace;
use crate::report::{Acceptance, Acceptor, Finding, Report, write_json};
use crate::text_file;

const VERSION: u32 = 1;
const MAX_BYTES: u64 = 64 << 20;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Baseline {
    version: u32,
    /// The release that wrote it.
    vkcheck: String,
    findings: Vec<Entry>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Entry {
    pub id: String,
    pub command: String,
    /// With `#` for each number.
    pub message: String,
}

/// Hides handles, sizes and counts. In a quoted name it also hides digits inside a word, as in `"chunk_12"`.
fn without_numbers(message: &str) -> String {
    let (mut hidden, mut is_quoted, mut last) = (String::new(), false, ' ');
    let mut letters = message.chars().peekable();
    while let Some(letter) = letters.next() {
        is_quoted ^= letter == '"' && last != '\\';
        let begins_word = !last.is_alphanumeric() && last != '_';
        if letter.is_ascii_digit() && (begins_word || is_quoted) {
            let is_hex = letter == '0' && letters.next_if_eq(&'x').is_some();
            let goes_on = |next: &char| if is_quoted && !is_hex { next.is_ascii_digit() } else { next.is_ascii_hexdigit() || *next == 'x' };
            while letters.next_if(goes_on).is_some() {}
            hidden.push('#');
        } else {
            hidden.push(letter);
        }
        last = letter;
    }
    hidden
}

impl Entry {
    pub fn of(finding: &Finding) -> Entry {
        Entry { id: finding.id.clone(), command: finding.command.clone(), message: without_numbers(&finding.message) }
    }

    /// Equal for the same mistake. Punctuation is left out, so a list of numbers may have any length, and so is the plural of what is counted.
    pub fn fingerprint(&self) -> String {
        let (mut fingerprint, mut is_counted) = (format!("{} {}", self.id, self.command), false);
        for word in
            self.message.split(|letter: char| letter.is_whitespace() || ",.:;()[]×-".contains(letter)).filter(|word| !word.is_empty())
        {
            if word != "#" {
                fingerprint.extend([" ", word.strip_suffix('s').filter(|_| is_counted).unwrap_or(word)]);
            }
            is_counted = word == "#";
        }
        fingerprint
    }

    /// What stays the same when a release rewords a message: the objects that it names.
    fn outline(&self) -> String {
        format!("{} {} {:?}", self.id, self.command, self.message.split('"').skip(1).step_by(2).collect::<BTreeSet<_>>())
    }
}

impl Baseline {
    /// What is allowed in other ways stays out.
    pub fn of(report: &Report) -> Baseline {
        let belongs = |finding: &&Finding| finding.acceptance.as_ref().is_none_or(|acceptance| acceptance.by == Acceptor::Baseline);
        let entries: BTreeSet<_> = report.traces.iter().flat_map(|trace| trace.all()).filter(belongs).map(Entry::of).collect();
        let mut seen = HashSet::new();
        let findings = entries.into_iter().filter(|entry| seen.insert(entry.fingerprint())).collect();
        Baseline { version: VERSION, vkcheck: env!("CARGO_PKG_VERSION").to_owned(), findings }
    }

    pub fn len(&self) -> usize {
        self.findings.len()
    }

    pub fn read(path: &Path) -> Result<Baseline> {
        text_file::read_json(path, MAX_BYTES, VERSION).wrap_err_with(|| format!("cannot read the baseline {}", path.display()))
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        replace(path, |out| write_json(out, self).into_diagnostic().wrap_err_with(|| format!("cannot write {}", path.display())))
    }

    /// Sets the known findings aside, and lists the entries that match none.
    pub fn accept(&self, report: &mut Report) {
        let key = if self.vkcheck == env!("CARGO_PKG_VERSION") { Entry::fingerprint } else { Entry::outline };
        let (known, mut found): (HashSet<_>, _) = (self.findings.iter().map(key).collect(), HashSet::new());
        for trace in &mut report.traces {
            found.extend(trace.all().map(|finding| key(&Entry::of(finding))));
            for mut finding in std::mem::take(&mut trace.findings) {
                if known.contains(&key(&Entry::of(&finding))) {
                    finding.acceptance = Some(Acceptance { by: Acceptor::Baseline, reason: None });
                }
                trace.add(finding);
            }
        }
        report.unmatched = Some(self.findings.iter().filter(|entry| !found.contains(&key(entry))).cloned().collect());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fingerprint_keeps_words_and_names_and_drops_numbers() {
        let of = |message| Entry { id: String::new(), command: String::new(), message: without_numbers(message) }.fingerprint();
        for (first, second) in [
            ("device 0x55aa still has 1 object: buffer ×1", "device 0x7f00fe still has 12 objects: buffer ×12"),
            ("buffer \"chunk_12\" is 64x64, at -1.5", "buffer \"chunk_7\" is 1x128, at 2"),
            ("image \"at 0x7fab\" has levels 1, 2", "image \"at 0x10\" has levels 3"),
        ] {
            assert_eq!(of(first), of(second));
        }
        for (first, second) in [
            ("has 1 object: buffer ×1", "has 2 objects: buffer ×1, image ×1"),
            ("buffer \"sky\"", "buffer \"sea\""),
            ("VK_FORMAT_R8_UNORM", "VK_FORMAT_R16_UNORM"),
        ] {
            assert_ne!(of(first), of(second));
        }
    }
}
