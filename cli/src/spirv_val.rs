//! Runs `spirv-val`, once for each distinct module and environment.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read, Seek, Write};
use std::process::{Command, ExitStatus};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use vkcheck_analyzer::{SpirvEnvironment, SpirvValidator, SpirvVerdict};

const PROGRAM: &str = "spirv-val";
const PATIENCE: Duration = Duration::from_secs(30);

/// What these allow, the analyzer checks itself, under the ids of the runtime rules.
const LEFT_TO_THE_ANALYZER: [&str; 3] = ["--allow-localsizeid", "--allow-offset-texture-operand", "--allow-vulkan-32-bit-bitwise"];

#[derive(Default)]
pub struct SpirvVal {
    /// Its list of options, or `None` if it cannot be run.
    help: OnceLock<Option<String>>,
    /// By a hash of the code and the environment.
    verdicts: Mutex<HashMap<u64, Arc<OnceLock<SpirvVerdict>>>>,
}

impl SpirvValidator for SpirvVal {
    fn validate(&self, code: &[u8], environment: SpirvEnvironment) -> SpirvVerdict {
        let Some(help) = self.help.get_or_init(|| run(&["--help"], &[]).ok().map(|(_, output)| output)) else {
            return SpirvVerdict::Unknown(format!("{PROGRAM} is not installed"));
        };
        let mut key = DefaultHasher::new();
        (code, environment).hash(&mut key);
        let verdict = self.verdicts.lock().unwrap_or_else(PoisonError::into_inner).entry(key.finish()).or_default().clone();
        verdict.get_or_init(|| judge(help, code, environment)).clone()
    }
}

fn judge(help: &str, code: &[u8], environment: SpirvEnvironment) -> SpirvVerdict {
    let too_old = || SpirvVerdict::Unknown(format!("{PROGRAM} is too old for them"));
    let target = match environment.vulkan_minor {
        0 => "vulkan1.0",
        1 if environment.has_spirv_1_4 => "vulkan1.1spv1.4",
        1 => "vulkan1.1",
        2 => "vulkan1.2",
        // Vulkan 1.4 takes the same versions of SPIR-V as 1.3.
        4.. if help.contains("vulkan1.4") => "vulkan1.4",
        _ => "vulkan1.3",
    };
    let layouts = [
        (environment.relaxed_block_layout, "--relax-block-layout"),
        (environment.uniform_buffer_standard_layout, "--uniform-buffer-standard-layout"),
        (environment.scalar_block_layout, "--scalar-block-layout"),
        (environment.workgroup_scalar_block_layout, "--workgroup-scalar-block-layout"),
    ];
    let mut args = vec!["--target-env", target];
    args.extend(layouts.iter().filter(|(is_on, _)| *is_on).map(|(_, option)| option));
    if !args.iter().all(|arg| help.contains(arg)) {
        return too_old();
    }
    args.extend(LEFT_TO_THE_ANALYZER.iter().filter(|option| help.contains(*option)));
    args.push("-");
    let output = match run(&args, code) {
        Ok((status, _)) if status.success() => return SpirvVerdict::Valid,
        Ok((status, output)) if status.code() == Some(1) => output,
        Ok((status, _)) => return SpirvVerdict::Unknown(format!("{PROGRAM} ended with {status}")),
        Err(error) => return SpirvVerdict::Unknown(format!("{PROGRAM} failed: {error}")),
    };
    let Some((_, error)) = output.split_once("error: ") else { return SpirvVerdict::Unknown(format!("{PROGRAM} gave no reason")) };
    let error = error.strip_prefix("line ").and_then(|rest| rest.split_once(": ")).map_or(error, |(_, rest)| rest);
    if output.contains("unrecognized extension") || is_unknown_word(error) {
        return too_old();
    }
    SpirvVerdict::Invalid(error.split_whitespace().take(120).collect::<Vec<_>>().join(" "))
}

/// Whether it complains of an opcode, a value or an instruction set that its grammar lacks.
fn is_unknown_word(error: &str) -> bool {
    let first_line = error.lines().next().unwrap_or_default();
    first_line.starts_with("Invalid ") && ["opcode", " operand: ", "extended instruction"].iter().any(|phrase| first_line.contains(phrase))
}

/// Gives all that it printed. With files in place of pipes, neither side can block the other.
fn run(args: &[&str], input: &[u8]) -> io::Result<(ExitStatus, String)> {
    let (mut stdin, mut printed) = (tempfile::tempfile()?, tempfile::tempfile()?);
    stdin.write_all(input)?;
    stdin.rewind()?;
    let mut child = Command::new(PROGRAM).args(args).stdin(stdin).stdout(printed.try_clone()?).stderr(printed.try_clone()?).spawn()?;
    let start = Instant::now();
    let status = loop {
        match child.try_wait()? {
            Some(status) => break status,
            None if start.elapsed() < PATIENCE => std::thread::sleep(Duration::from_micros(500) + start.elapsed() / 16),
            None => {
                child.kill()?;
                child.wait()?;
                return Err(io::ErrorKind::TimedOut.into());
            }
        }
    };
    let mut output = Vec::new();
    printed.rewind()?;
    printed.take(1 << 16).read_to_end(&mut output)?;
    Ok((status, String::from_utf8_lossy(&output).into_owned()))
}
