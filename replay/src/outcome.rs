//! How a replay has ended, for whoever supervises it.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum End {
    Finished,
    Crashed,
    Hung,
    DeviceLost,
}

#[derive(Clone, Copy, Serialize)]
pub struct Place {
    pub call: u64,
    pub command: &'static str,
}

#[derive(Serialize)]
pub struct Outcome {
    pub end: End,
    /// The call that began last.
    pub last: Option<Place>,
    /// The highest call that began.
    #[serde(skip)]
    pub furthest: u64,
    /// Whether every call had returned, and only the work that they submitted was left.
    #[serde(skip)]
    pub is_draining: bool,
    /// How the process died, or how long the call was given.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub detail: String,
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let when = if self.is_draining { "in the work that was pending after" } else { "in" };
        let place =
            self.last.map_or("before its first call".to_owned(), |Place { call, command }| format!("{when} call {call}, {command}"));
        match self.end {
            End::Finished => write!(f, "the replay finished after call {}", self.furthest),
            End::Crashed => write!(f, "the replay crashed {place} ({})", self.detail),
            End::Hung => write!(f, "the replay hung {place} ({})", self.detail),
            End::DeviceLost => write!(f, "the device was lost {place}"),
        }
    }
}

/// Lines that may come again and again, each with its first call and how often it came.
#[derive(Default)]
pub struct Repeats(BTreeMap<String, (u64, u64)>);

impl Repeats {
    pub fn add(&mut self, line: String, call: u64) {
        self.0.entry(line).or_insert((call, 0)).1 += 1;
    }

    /// In the order of their first calls.
    pub fn lines(&self) -> Vec<String> {
        let mut lines: Vec<_> = self.0.iter().collect();
        lines.sort_by_key(|(_, (call, _))| *call);
        let describe = |(line, (call, count)): (&String, &(u64, u64))| match count {
            1 => format!("{line} (call {call})"),
            _ => format!("{line} ({count} times, from call {call})"),
        };
        lines.into_iter().map(describe).collect()
    }
}
