//! Runs a command and takes its time and memory.

use std::collections::BTreeMap;
use std::io::{Read, Seek};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};

/// Figures by name: `seconds`, `cpu_seconds`, `mebibytes`, and each `name value` line that the command printed.
#[derive(Default)]
pub struct Figures {
    /// What each round gave, least first.
    values: BTreeMap<String, Vec<f64>>,
    pub output: String,
}

impl Figures {
    fn all(&self, name: &str) -> Result<&[f64]> {
        self.values.get(name).map(Vec::as_slice).with_context(|| format!("no figure for {name} in:\n{}", self.output))
    }

    /// The least of all rounds.
    pub fn get(&self, name: &str) -> Result<f64> {
        Ok(self.all(name)?[0])
    }

    pub fn median(&self, name: &str) -> Result<f64> {
        self.all(name).map(|all| all[all.len() / 2])
    }

    pub fn add(&mut self, round: Figures) {
        for (name, values) in round.values {
            let all = self.values.entry(name).or_default();
            all.extend(values);
            all.sort_by(f64::total_cmp);
        }
        self.output = round.output;
    }
}

/// The commands take turns, so that a busy moment is unfair to none.
pub fn in_turns<const N: usize>(rounds: u32, mut commands: [Command; N]) -> Result<[Figures; N]> {
    let mut figures = std::array::from_fn(|_| Figures::default());
    for _ in 0..rounds {
        for (command, figures) in commands.iter_mut().zip(&mut figures) {
            figures.add(once(command)?);
        }
    }
    Ok(figures)
}

pub fn once(command: &mut Command) -> Result<Figures> {
    let (figures, status) = attempt(command)?;
    // An analysis that finds errors has done its job.
    let worst = i32::from(command.get_args().next().is_some_and(|first| first == "analyze"));
    ensure!(status.is_some_and(|status| status <= worst), "{command:?} failed:\n{}", figures.output);
    Ok(figures)
}

/// Runs a command that may fail, and also gives its exit status, unless a signal ended it.
pub fn attempt(command: &mut Command) -> Result<(Figures, Option<i32>)> {
    let mut log = tempfile::tempfile()?;
    command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log.try_clone()?);
    let start = Instant::now();
    let id = command.spawn().with_context(|| format!("cannot run {}", command.get_program().display()))?.id();
    let (status, usage) = wait(id)?;
    let seconds = start.elapsed().as_secs_f64();

    let mut output = String::new();
    log.rewind()?;
    log.read_to_string(&mut output)?;

    let cpu_seconds = [usage.ru_utime, usage.ru_stime].iter().map(|time| time.tv_sec as f64 + time.tv_usec as f64 / 1e6).sum();
    let own = [("seconds", seconds), ("cpu_seconds", cpu_seconds), ("mebibytes", usage.ru_maxrss as f64 / 1024.0)];
    let printed = output.lines().filter_map(|line| line.split_once(' ').and_then(|(name, value)| Some((name, value.parse().ok()?))));
    let values = printed.chain(own).map(|(name, value)| (name.to_owned(), vec![value])).collect();
    Ok((Figures { values, output }, libc::WIFEXITED(status).then(|| libc::WEXITSTATUS(status))))
}

/// The standard library's wait does not give what the process used.
#[allow(unsafe_code)]
fn wait(id: u32) -> std::io::Result<(i32, libc::rusage)> {
    // SAFETY: an rusage is plain data, and both pointers are to locals.
    unsafe {
        let (mut status, mut usage) = (0, std::mem::zeroed());
        if libc::wait4(id as i32, &mut status, 0, &mut usage) == -1 { Err(std::io::Error::last_os_error()) } else { Ok((status, usage)) }
    }
}
