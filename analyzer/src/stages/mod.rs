//! Runs the stages over one window of records after another.

mod actions;
mod parallel;
mod queues;
mod recording;
mod repeats;
mod timeline;

use std::sync::Arc;

use vkcheck_check::{Finding, Findings, Options, Route, Sink, frames_per_part};
use vkcheck_model::stages::QueueModel;
use vkcheck_model::world::World;
use vkcheck_trace_format::Batch;

use timeline::Timeline;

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
    options: Arc<Options>,
    world: World,
    timeline: Timeline,
    queues: QueueModel,
    findings: Findings,
    calls: u64,
    /// The findings that first occur up to this call have been taken.
    taken: u64,
}

impl Analysis {
    pub fn new(options: Options) -> Analysis {
        Analysis::with_caching(options, true)
    }

    /// It runs every rule at every call and works everything out anew. That is slower, and has to give the same verdict.
    pub fn without_caching(options: Options) -> Analysis {
        Analysis::with_caching(options, false)
    }

    fn with_caching(options: Options, may_cache: bool) -> Analysis {
        let mut world = World::new(options.device.clone(), may_cache);
        Analysis {
            timeline: Timeline::new(&options),
            queues: QueueModel::new(&mut world),
            options: Arc::new(options),
            world,
            findings: Findings::default(),
            calls: 0,
            taken: 0,
        }
    }

    /// Lets what a replay has seen take the place of guesses. It comes before the first batch.
    #[doc(hidden)]
    pub fn observe(&mut self, observations: Arc<vkcheck_trace_format::observations::Observations>) {
        self.world.observations = Some(observations);
    }

    /// Takes the next records of the trace.
    pub fn feed(&mut self, batch: &Batch) {
        self.calls += batch.len() as u64;
        self.world.start_window(batch.first);
        let (on_timeline, presents) = (Sink::new(&self.options), self.timeline.presents.len());
        let mut work = self.timeline.walk(&mut self.world, batch, &on_timeline);
        let in_parallel = parallel::check(&self.world, &self.options, batch, &mut work);
        let on_queues = queues::play(&self.world, &self.options, batch, &work.on_queues, &mut self.queues);
        self.timeline.carry_over(&mut self.world, work.recordings);
        self.findings = std::mem::take(&mut self.findings).merge(on_timeline.into_findings()).merge(in_parallel).merge(on_queues);
        self.findings.tally(&self.timeline.presents, presents);
    }

    /// The findings that have first occurred since this was last called, with their repeats so far. The verdict still has them all.
    pub fn take_new_findings(&mut self) -> Vec<Finding> {
        let new = self.findings.after(self.taken);
        self.taken = new.last().map_or(self.taken, |last| last.call);
        with_frames(new, &self.timeline.presents)
    }

    #[doc(hidden)]
    pub fn routes(&self) -> impl Iterator<Item = Route> {
        self.findings.routes.iter().copied()
    }

    pub fn finish(mut self) -> Verdict {
        if !self.findings.partly_checked.is_empty() {
            let extensions = Vec::from_iter(self.findings.partly_checked.iter().copied());
            self.findings.unchecked.insert(format!("some rules of {}", extensions.join(", ")));
        }
        let unchecked = std::mem::take(&mut self.findings.unchecked).into_iter().collect();
        let Timeline { presents, unreturned, .. } = self.timeline;
        let findings = with_frames(self.findings.into_sorted(), &presents);
        let frames_per_part = frames_per_part(presents.len()) as u64;
        Verdict { calls: self.calls, frames: presents.len() as u64, frames_per_part, findings, unreturned, unchecked }
    }
}

fn with_frames(mut findings: Vec<Finding>, presents: &[u64]) -> Vec<Finding> {
    let frame_of = |call| presents.partition_point(|present| *present < call) as u64;
    for finding in &mut findings {
        (finding.frame, finding.last_frame) = (frame_of(finding.call), frame_of(finding.last_call));
    }
    findings
}
