//! What the macros of a rule declare, for the catalog to list.

use serde::Serialize;
use vkcheck_api::vuid::Rule;

/// A place in the source that can report some rules.
pub struct Site {
    pub rules: &'static [Rule],
    /// Fixes the id, where it does not follow from the call.
    pub owner: Option<&'static str>,
    pub module: &'static str,
    /// The message without its values.
    pub wording: &'static str,
}

/// Whether an id is checked, or else what stands in the way.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    Checked,
    /// The same mistake is reported under another id.
    OtherId,
    /// A trace could show it, but the capture layer does not record what it takes.
    NotRecorded,
    /// It depends on what the device computes or holds in its memory.
    NeedsExecution,
    /// No trace can decide it.
    Undecidable,
    NotWritten,
}

/// Rules that are not checked, and why.
pub struct Unchecked {
    pub rules: &'static [Rule],
    /// The commands and structs for which this holds. Empty for all.
    pub owners: &'static [&'static str],
    pub status: Status,
    pub reason: &'static str,
    pub module: &'static str,
}

/// Commands and structs whose ids a group never reports, though it reaches a file that has their rules.
pub struct OutOfReach {
    pub owners: &'static [&'static str],
    pub group: &'static str,
}

pub struct NamedCheck {
    pub id: &'static str,
    pub level: Level,
    pub summary: &'static str,
    pub module: &'static str,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Error,
    Warning,
    Advice,
}

inventory::collect!(Site);
inventory::collect!(Unchecked);
inventory::collect!(OutOfReach);
inventory::collect!(NamedCheck);

impl Status {
    pub const ALL: [Status; 6] =
        [Status::Checked, Status::OtherId, Status::NotRecorded, Status::NeedsExecution, Status::Undecidable, Status::NotWritten];
}

impl std::fmt::Display for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Status::Checked => "checked",
            Status::OtherId => "under another id",
            Status::NotRecorded => "not recorded",
            Status::NeedsExecution => "needs execution",
            Status::Undecidable => "undecidable",
            Status::NotWritten => "not written",
        })
    }
}
