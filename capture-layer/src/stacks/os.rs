//! Unwinding and the list of loaded modules, on Linux.

use std::ffi::{CStr, OsStr, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use vkcheck_trace_format::identity;

use crate::elements;

/// The note that holds a GNU build id.
const BUILD_ID: u32 = 3;

// The unwinder that Rust's own runtime links.
unsafe extern "C" {
    fn _Unwind_Backtrace(visit: unsafe extern "C" fn(*mut c_void, *mut c_void) -> c_int, data: *mut c_void) -> c_int;
    fn _Unwind_GetIP(context: *mut c_void) -> usize;
    fn _Unwind_GetCFA(context: *mut c_void) -> usize;
}

#[derive(Clone, Copy)]
pub struct Frame {
    pub return_address: usize,
    /// As it was when the frame made its call.
    pub stack_pointer: usize,
}

/// The callers of this function, nearest first, until `are_enough` says so.
pub fn unwind<F: Fn(&[Frame]) -> bool>(are_enough: F) -> Vec<Frame> {
    unsafe extern "C" fn visit<F: Fn(&[Frame]) -> bool>(context: *mut c_void, data: *mut c_void) -> c_int {
        // SAFETY: the unwinder passes its context, and the data below.
        let ((frames, are_enough), frame) = unsafe {
            (&mut *data.cast::<(Vec<Frame>, F)>(), Frame { return_address: _Unwind_GetIP(context), stack_pointer: _Unwind_GetCFA(context) })
        };
        frames.extend(Some(frame).filter(|frame| frame.return_address != 0));
        c_int::from(are_enough(frames))
    }
    let mut data = (Vec::new(), are_enough);
    // SAFETY: `visit` takes this data.
    unsafe { _Unwind_Backtrace(visit::<F>, (&raw mut data).cast()) };
    data.0
}

/// Whether each frame's return address is still in its place. On x86-64 that is just below its stack pointer; elsewhere it
/// is not known, and every call is unwound.
///
/// # Safety
/// The first frame must be that of a caller. Each that matches shows that the next one is on the stack too.
pub unsafe fn is_on_stack(chain: &[Frame]) -> bool {
    // SAFETY: the caller's promise.
    let is_in_place =
        |frame: &Frame| unsafe { ((frame.stack_pointer - size_of::<usize>()) as *const usize).read_volatile() } == frame.return_address;
    cfg!(target_arch = "x86_64") && !chain.is_empty() && chain.iter().all(is_in_place)
}

/// Asks about each loaded module in turn, until there is an answer.
fn find_module<T, F: FnMut(&libc::dl_phdr_info) -> Option<T>>(ask: F) -> Option<T> {
    unsafe extern "C" fn visit<T, F: FnMut(&libc::dl_phdr_info) -> Option<T>>(
        info: *mut libc::dl_phdr_info,
        _: usize,
        data: *mut c_void,
    ) -> c_int {
        // SAFETY: the C library passes a module, and the data below.
        let ((ask, answer), info) = unsafe { (&mut *data.cast::<(F, Option<T>)>(), &*info) };
        *answer = ask(info);
        c_int::from(answer.is_some())
    }
    let mut data = (ask, None);
    // SAFETY: `visit` takes this data.
    unsafe { libc::dl_iterate_phdr(Some(visit::<T, F>), (&raw mut data).cast()) };
    data.1
}

/// How many modules the process has unloaded.
pub fn unloads() -> u64 {
    find_module(|info| Some(info.dlpi_subs)).unwrap_or(0)
}

pub struct Module {
    pub path: String,
    pub identity: String,
    /// What was added to the addresses in its file.
    pub base: usize,
}

pub fn module_at(address: usize) -> Option<Module> {
    find_module(|info| {
        // SAFETY: the C library gives a terminated name and that many headers, and keeps the module loaded meanwhile.
        let (name, headers) = unsafe { (CStr::from_ptr(info.dlpi_name), elements(info.dlpi_phdr, info.dlpi_phnum.into())) };
        let (base, of_type) = (info.dlpi_addr as usize, |ty| headers.iter().filter(move |header| header.p_type == ty));
        let offset = address.checked_sub(base)? as u64;
        of_type(libc::PT_LOAD).find(|segment| (segment.p_vaddr..segment.p_vaddr + segment.p_memsz).contains(&offset))?;
        // SAFETY: a module's notes are loaded with it.
        let notes =
            |segment: &libc::Elf64_Phdr| unsafe { elements((base + segment.p_vaddr as usize) as *const u8, segment.p_memsz as u32) };
        let build_id = of_type(libc::PT_NOTE).find_map(|segment| build_id(notes(segment)));
        let path = Path::new(if name.is_empty() { "/proc/self/exe".as_ref() } else { OsStr::from_bytes(name.to_bytes()) });
        let identity = identity::of_module(build_id, path);
        Some(Module { path: path.canonicalize().unwrap_or_else(|_| path.to_owned()).to_string_lossy().into_owned(), identity, base })
    })
}

fn build_id(mut notes: &[u8]) -> Option<&[u8]> {
    loop {
        let word = |index: usize| Some(u32::from_ne_bytes(*notes.get(4 * index..)?.first_chunk()?));
        let (name_size, size, ty) = (word(0)? as usize, word(1)? as usize, word(2)?);
        let start = 12 + name_size.next_multiple_of(4);
        if ty == BUILD_ID && notes.get(12..12 + name_size)? == b"GNU\0" {
            return notes.get(start..start + size);
        }
        notes = notes.get(start + size.next_multiple_of(4)..)?;
    }
}
