//! Rewrites SPIR-V so that a replay sees what its shaders access, and so that the program's device addresses work on any driver.
//!
//! A rewritten shader shares one buffer with the replay, the [`arena`], whose address is a constant in its code. `docs/execution.md`
//! describes the whole. This crate is internal to vkcheck and has no stable interface.

#![forbid(unsafe_code)]

pub mod arena;
mod code;
mod editor;
mod entry_points;
mod load;
mod origins;
mod rewrite;
mod runtime;

use rspirv::binary::Assemble;
use vkcheck_shader::spirv::Capability;
use vkcheck_shader::{Access, Id, Module, Position};

pub use entry_points::STAGES;

#[derive(Clone, Copy)]
pub struct Settings {
    /// The device address of the arena.
    pub arena: u64,
    /// `None` to translate addresses and nothing else.
    pub observing: Option<Observing>,
}

#[derive(Clone, Copy)]
pub struct Observing {
    /// Where two words of the push constants give the number of the action, and the arena's record of its sets.
    pub push_offset: u32,
    /// The number of the module's first site.
    pub first_site: u32,
}

/// An instruction's access through one descriptor or address.
#[derive(Clone, Debug)]
pub struct Site {
    pub at: Position,
    /// The variable, or for an address the pointer from which its access chain starts.
    pub root: Id,
    /// The set and the binding. `None` for an address.
    pub binding: Option<[u32; 2]>,
    /// [`Access::UNKNOWN`] where the descriptor is handed to a function. Empty for a sampler.
    pub access: Access,
    pub unit: Unit,
    pub size: u32,
    pub alignment: u32,
}

/// What the bits of an entry's mask stand for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    /// The part that is touched is not known.
    None,
    Byte,
    Word,
    /// Numbered with y in the upper half of a word, and x in the lower.
    Texel,
}

pub struct Instrumented {
    pub words: Vec<u32>,
    pub sites: Vec<Site>,
    /// Why its sites may not be all of its accesses.
    pub gap: Option<&'static str>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("its code cannot be read")]
    Unreadable,
    #[error("it uses {0}")]
    Uses(&'static str),
}

pub fn uses_addresses(module: &Module) -> bool {
    module.has_capability(Capability::PhysicalStorageBufferAddresses)
}

pub fn instrument(module: &std::sync::Arc<Module>, settings: Settings) -> Result<Instrumented, Error> {
    if module.has_capability(Capability::UntypedPointersKHR) {
        return Err(Error::Uses("untyped pointers"));
    }
    let mut editor = editor::Editor::new(load::load(module).ok_or(Error::Unreadable)?)?;
    let mut functions = std::mem::take(&mut editor.module.functions);
    let runtime = runtime::Runtime::new(&mut editor, module, settings);
    let (sites, gap) = module.with_locator(|locator| rewrite::all(&mut editor, &mut functions, (module, locator), &runtime))?;
    if let Some((observing, state)) = settings.observing.zip(runtime.state) {
        entry_points::prepare(&mut editor, &mut functions, module, state, observing.push_offset)?;
    }
    Ok(Instrumented { words: editor.finish(functions).assemble(), sites, gap })
}
