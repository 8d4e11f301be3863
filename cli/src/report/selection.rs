//! Chooses the findings of a format that has room for only so many.

use std::collections::HashMap;

use super::prose::counted;
use super::{Finding, TraceReport};

pub type Found<'a> = (&'a TraceReport, &'a Finding);

pub struct Selection<'a> {
    /// In the order in which they were given.
    pub shown: Vec<Found<'a>>,
    pub left_out: usize,
}

impl<'a> Selection<'a> {
    /// Errors go before warnings, and those before what is accepted. Within each, the rules take turns, so that one with
    /// a flood of findings does not hide the others.
    pub fn of(findings: Vec<Found<'a>>, most: usize) -> Selection<'a> {
        let (mut turns, mut ranks) = (HashMap::new(), Vec::new());
        for (index, (_, finding)) in findings.iter().enumerate() {
            let class = (finding.acceptance.is_some(), finding.severity);
            let turn: &mut usize = turns.entry((class, &finding.id)).or_default();
            ranks.push((class, *turn, index));
            *turn += 1;
        }
        ranks.sort_unstable();
        let mut chosen: Vec<_> = ranks.into_iter().take(most).map(|(.., index)| index).collect();
        chosen.sort_unstable();
        Selection { left_out: findings.len() - chosen.len(), shown: chosen.into_iter().map(|index| findings[index]).collect() }
    }

    /// Says what is left out, if anything is.
    pub fn remark(&self) -> Option<String> {
        let (all, shown) = (counted((self.shown.len() + self.left_out) as u64, "finding"), self.shown.len());
        (self.left_out > 0).then(|| {
            format!("of {all}, the worst {shown} are given and {} are left out: --all and --format json give every one", self.left_out)
        })
    }
}
