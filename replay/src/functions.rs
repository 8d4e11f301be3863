//! Finds the function of any command, and calls it with arguments that are one `u64` each.

use std::ffi::{CString, c_char};

use vkcheck_api::schema::CommandId;

use crate::generated::CALLERS;

/// Calls the function at an address with these arguments, and gives the bits of its result.
pub type Caller = unsafe fn(usize, &[u64]) -> u64;
/// `vkGetInstanceProcAddr` or `vkGetDeviceProcAddr`.
type GetProcAddr = unsafe extern "system" fn(u64, *const c_char) -> usize;

/// Declares the [`Caller`] for all commands with one C signature.
macro_rules! signature {
    ($name:ident($($arg:ident: $ty:ident),*) -> $result:tt) => {
        #[allow(clippy::unused_unit)]
        unsafe fn $name(function: usize, args: &[u64]) -> u64 {
            let &[$($arg),*] = args else { unreachable!("the schema and the signatures come from one registry") };
            // SAFETY: the caller passes a function of this signature, and arguments for it.
            let result = unsafe {
                std::mem::transmute::<usize, unsafe extern "system" fn($($ty),*) -> $result>(function)($(signature!(@narrow $arg $ty)),*)
            };
            signature!(@widen result $result)
        }
    };
    (@narrow $bits:ident f32) => { f32::from_bits($bits as u32) };
    (@narrow $bits:ident $ty:ident) => { $bits as $ty };
    (@widen $value:ident ()) => {{ let () = $value; 0 }};
    (@widen $value:ident $ty:ident) => { $value as u64 };
}
pub(crate) use signature;

#[derive(Clone, Copy)]
pub struct Function {
    command: CommandId,
    address: usize,
}

impl Function {
    pub fn new(command: CommandId, address: usize) -> Function {
        Function { command, address }
    }

    /// # Safety
    /// The arguments must be laid out as the command takes them. What the driver makes of invalid ones is its own affair.
    pub unsafe fn call(self, args: &[u64]) -> u64 {
        // SAFETY: the address is that of a function for this command.
        unsafe { CALLERS[self.command.index()](self.address, args) }
    }
}

/// The functions of one instance or device, each looked up when it is first needed.
pub struct Functions {
    handle: u64,
    get_proc_addr: GetProcAddr,
    known: Vec<Option<usize>>,
}

impl Functions {
    /// # Safety
    /// `get_proc_addr` must be the lookup function for `handle`, which must outlive every use of the result.
    pub unsafe fn new(handle: u64, get_proc_addr: *const ()) -> Functions {
        // SAFETY: the caller's promise.
        let get_proc_addr = unsafe { std::mem::transmute::<*const (), GetProcAddr>(get_proc_addr) };
        Functions { handle, get_proc_addr, known: vec![None; CommandId::all().len()] }
    }

    /// Under the name that the program used, or else under an alias.
    pub fn get(&mut self, command: CommandId) -> Option<Function> {
        let (handle, get_proc_addr) = (self.handle, self.get_proc_addr);
        let address = *self.known[command.index()].get_or_insert_with(|| {
            let names = [command].into_iter().chain(CommandId::all().filter(|alias| alias.params == command.params));
            let names = names.filter_map(|command| CString::new(command.name).ok());
            // SAFETY: the promise made to `new`.
            names.map(|name| unsafe { get_proc_addr(handle, name.as_ptr()) }).find(|address| *address != 0).unwrap_or(0)
        });
        (address != 0).then_some(Function { command, address })
    }

    pub fn named(&mut self, name: &str) -> Option<Function> {
        self.get(CommandId::named(name)?)
    }
}

/// The address of a value, as an argument.
pub fn address<T>(value: *const T) -> u64 {
    value.expose_provenance() as u64
}
