//! `--shard K/N`.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::input::TraceInput;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Shard {
    /// From 1.
    pub index: usize,
    pub count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Shard, Self::Err> {
        let shard = text.split_once('/').and_then(|(index, count)| Some(Shard { index: index.parse().ok()?, count: count.parse().ok()? }));
        shard.filter(|shard| (1..=shard.count).contains(&shard.index)).ok_or("expected K/N with K from 1 to N, such as 2/4")
    }
}

impl Shard {
    /// Deals the traces out in the order of their paths, which is the same on every machine.
    pub fn share(self, mut traces: Vec<TraceInput>) -> Vec<TraceInput> {
        traces.sort_by(|a, b| a.name().cmp(b.name()));
        traces.into_iter().skip(self.index - 1).step_by(self.count).collect()
    }
}
