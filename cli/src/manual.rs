//! `vkcheck completions` and `vkcheck man`, both made from the command's own definition.

use std::io::{self, Write};
use std::process::ExitCode;

use clap_complete::Shell;
use clap_mangen::Man;
use miette::Result;

use crate::output;

const CLOSING_SECTIONS: &str = "\
.SH EXIT STATUS
For analyze, run and merge: 0 for no errors, 1 for errors, and 2 if vkcheck could not do its job.
.SH ENVIRONMENT
.TP
NO_COLOR
Turns colors off.
.TP
COLUMNS
The width of the report for people.
.TP
VULKAN_REGISTRY
A folder with validusage.json, for explain.
.TP
XDG_CACHE_HOME
Where the capture layer is unpacked.
.SH FILES
.TP
vkcheck.toml
The rules to allow, warn of and deny.
.TP
/usr/share/doc/vkcheck/
The full manual.
";

#[derive(clap::Args)]
pub struct CompletionArgs {
    shell: Shell,
}

pub fn completions(args: &CompletionArgs, mut command: clap::Command) -> Result<ExitCode> {
    // Into memory, since the generator panics when a write fails.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "vkcheck", &mut script);
    output::print(|out| out.write_all(&script)).map(|()| ExitCode::SUCCESS)
}

/// What follows the heading of a section.
fn body(page: &Man, render: fn(&Man, &mut dyn Write) -> io::Result<()>) -> io::Result<String> {
    let mut section = Vec::new();
    render(page, &mut section)?;
    let section = String::from_utf8_lossy(&section);
    Ok(section.lines().skip_while(|line| !line.starts_with(".SH")).skip(1).map(|line| format!("{line}\n")).collect())
}

/// One page, with a part for each command.
pub fn man(command: clap::Command) -> Result<ExitCode> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    output::print(|out| {
        let page = Man::new(command.clone());
        page.render_title(out)?;
        writeln!(
            out,
            ".SH NAME\n{}.SH SYNOPSIS\n{}.SH COMMANDS",
            body(&page, Man::render_name_section)?,
            body(&page, Man::render_synopsis_section)?
        )?;
        for command in command.get_subcommands() {
            let page = Man::new(command.clone());
            writeln!(out, ".SS vkcheck {}", command.get_name())?;
            for section in [Man::render_synopsis_section, Man::render_description_section, Man::render_options_section] {
                write!(out, ".PP\n{}", body(&page, section)?)?;
            }
        }
        out.write_all(CLOSING_SECTIONS.as_bytes())
    })?;
    Ok(ExitCode::SUCCESS)
}
