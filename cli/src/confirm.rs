//! `vkcheck analyze --confirm`.

use std::path::Path;

use miette::{IntoDiagnostic, Result, WrapErr};
use vkcheck_analyzer::Finding;
use vkcheck_confirm::{Evidence, Replay};
use vkcheck_trace_format::Trace;

use crate::replay::{DeviceArgs, Job, Validation, supervise};

#[derive(clap::Args)]
#[group(id = "confirming")]
pub struct Args {
    /// Replay each trace on this machine's device, under the Khronos layer if it is installed, and mark each finding
    #[arg(long)]
    confirm: bool,
    #[command(flatten)]
    pub device: DeviceArgs,
}

impl Args {
    pub fn is_wanted(&self) -> bool {
        self.confirm
    }

    /// `None` without `--confirm`.
    pub fn confirm(&self, trace: &Path, findings: &mut [Finding]) -> Result<Option<Replay>> {
        if !self.confirm {
            return Ok(None);
        }
        let mut evidence = Evidence::about(findings);
        let job = Job { trace, device: self.device, until: None, screenshots: None, validation: Validation::Fixed, frames: None };
        let outcome = supervise(&job, |event| evidence.add(event))?;
        let replay = Trace::open(trace).and_then(|trace| evidence.conclude(trace, outcome, findings));
        replay.map(Some).into_diagnostic().wrap_err_with(|| format!("cannot read {}", trace.display()))
    }
}
