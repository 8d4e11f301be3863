//! Runs the stages over one window of records after another.

mod parallel;
mod queues;
mod recording;
mod repeats;
mod timeline;

use vkcheck_trace_format::Batch;

use crate::check::Sink;
use crate::finding::{Finding, Findings, frames_per_part};
use crate::model::{Queues, World};
use timeline::Timeline;

#[derive(Clone, Default)]
pub struct Options {
    /// Advice to turn on: ids, or patterns for [`crate::id_matches`].
    pub advice: Vec<String>,
    /// Patterns of debug names. Repeats are grouped only if they concern the same of these.
    pub objects: Vec<String>,
    /// The device to judge by, in place of the captured one.
    pub device: Option<std::sync::Arc<crate::DeviceProfile>>,
    /// Without one, the report says that shaders were not checked for being valid SPIR-V.
    pub spirv_validator: Option<std::sync::Arc<dyn crate::SpirvValidator>>,
}

impl Options {
    pub(crate) fn enables(&self, id: &str) -> bool {
        self.advice.iter().any(|pattern| crate::id_matches(pattern, id))
    }
}

#[derive(Default)]
pub struct Verdict {
    /// How many records there were.
    pub calls: u64,
    pub frames: u64,
    pub frames_per_part: u64,
    /// In the order of their first calls.
    pub findings: Vec<Finding>,
    /// The calls in which the trace ends, with their commands.
    pub unreturned: Vec<(u64, &'static str)>,
    /// What could not be checked.
    pub unchecked: Vec<String>,
}

/// The analysis of one trace. It runs on the current rayon pool, and its verdict depends neither on the number of
/// threads nor on the size of the batches.
pub struct Analysis {
    world: World,
    timeline: Timeline,
    queues: Queues,
    findings: Findings,
    calls: u64,
}

impl Analysis {
    pub fn new(options: Options) -> Analysis {
        Analysis {
            timeline: Timeline::new(&options),
            world: World::new(options),
            queues: Queues::default(),
            findings: Findings::default(),
            calls: 0,
        }
    }

    /// Takes the next records of the trace.
    pub fn feed(&mut self, batch: &Batch) {
        self.calls += batch.len() as u64;
        self.world.start_window(batch.first);
        let (on_timeline, presents) = (Sink::default(), self.timeline.presents.len());
        let mut work = self.timeline.walk(&mut self.world, batch, &on_timeline);
        let in_parallel = parallel::check(&self.world, batch, &mut work);
        let on_queues = queues::play(&self.world, batch, &work.on_queues, &mut self.queues);
        self.timeline.carry_over(work.recordings);
        self.findings = std::mem::take(&mut self.findings).merge(on_timeline.into_findings()).merge(in_parallel).merge(on_queues);
        self.findings.tally(&self.timeline.presents, presents);
    }

    pub fn finish(mut self) -> Verdict {
        let unchecked = std::mem::take(&mut self.findings.unchecked).into_iter().collect();
        let Timeline { presents, unreturned, .. } = self.timeline;
        let frame_of = |call| presents.partition_point(|present| *present < call) as u64;
        let mut findings = self.findings.into_sorted();
        for finding in &mut findings {
            (finding.frame, finding.last_frame) = (frame_of(finding.call), frame_of(finding.last_call));
        }
        let frames_per_part = frames_per_part(presents.len()) as u64;
        Verdict { calls: self.calls, frames: presents.len() as u64, frames_per_part, findings, unreturned, unchecked }
    }
}
