//! A bar on standard error, which appears only on a terminal and only once the work has proved long.

use std::sync::Once;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use crate::input::TraceInput;

const PATIENCE: Duration = Duration::from_millis(500);

/// Goes from the screen when it is dropped.
pub struct Progress {
    bar: ProgressBar,
    calls: AtomicU64,
    shown: Once,
}

/// How far one of the files has been read.
pub struct Reading<'a> {
    progress: &'a Progress,
    position: u64,
}

impl Progress {
    pub fn over(inputs: &[TraceInput]) -> Progress {
        let bytes = inputs.iter().map(TraceInput::size).sum();
        // A pipe has no size.
        let template = if bytes > 0 { "[{wide_bar}] {percent:>3}%, {msg}" } else { "{spinner} {msg}" };
        let style = ProgressStyle::with_template(template).expect("the template is valid").progress_chars("=> ");
        let bar = ProgressBar::with_draw_target(Some(bytes), ProgressDrawTarget::hidden());
        Progress { bar: bar.with_style(style).with_finish(ProgressFinish::AndClear), calls: AtomicU64::new(0), shown: Once::new() }
    }

    pub fn of_file(&self) -> Reading<'_> {
        Reading { progress: self, position: 0 }
    }
}

impl Reading<'_> {
    /// For reading the same file again.
    pub fn anew(self) -> Self {
        self.progress.bar.inc_length(self.position);
        Reading { position: 0, ..self }
    }

    pub fn advance(&mut self, position: u64, calls: usize) {
        let Progress { bar, calls: total, .. } = self.progress;
        let total = total.fetch_add(calls as u64, Relaxed) + calls as u64;
        bar.inc(position - std::mem::replace(&mut self.position, position));
        self.say(format_args!("{} calls", HumanCount(total)));
    }

    pub fn say(&self, message: std::fmt::Arguments) {
        let Progress { bar, shown, .. } = self.progress;
        if bar.elapsed() > PATIENCE {
            // This target draws nothing unless it is a terminal.
            shown.call_once(|| bar.set_draw_target(ProgressDrawTarget::stderr()));
            bar.set_message(message.to_string());
        }
    }
}
