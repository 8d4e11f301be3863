//! The macros in which `generated.rs` writes the layer's entry points.
//!
//! They use an unwinding ABI, since programs throw exceptions from their debug callbacks.

/// How to be called as a command, and how to call it.
pub struct Entry {
    pub function: *const (),
    /// Calls the function at an address with these arguments, and gives the bits of its result.
    pub call: unsafe fn(usize, &[u64]) -> u64,
}

// SAFETY: the pointer is to code.
unsafe impl Sync for Entry {}

/// A C scalar as the bits that the schema's layout has for it.
pub trait Bits: Copy {
    fn widen(self) -> u64;
    fn narrow(bits: u64) -> Self;
}

macro_rules! integer_bits {
    ($($ty:ty),*) => {$(
        impl Bits for $ty {
            #[inline(always)]
            fn widen(self) -> u64 {
                self.into()
            }

            #[inline(always)]
            fn narrow(bits: u64) -> Self {
                bits as $ty
            }
        }
    )*};
}
integer_bits!(u16, u32, u64);

impl Bits for f32 {
    #[inline(always)]
    fn widen(self) -> u64 {
        self.to_bits().into()
    }

    #[inline(always)]
    fn narrow(bits: u64) -> Self {
        f32::from_bits(bits as u32)
    }
}

impl Bits for () {
    fn widen(self) -> u64 {
        0
    }

    fn narrow(_: u64) {}
}

/// Declares a module for all commands with one C signature. `entry::<ID>()` records them by interpreting the schema.
macro_rules! signature {
    ($name:ident($($arg:ident: $ty:ty),*) -> $result:ty) => {
        mod $name {
            use crate::entry::{Bits, Entry};

            #[allow(clippy::unused_unit)]
            unsafe extern "system-unwind" fn function<const ID: u16>($($arg: $ty),*) -> $result {
                // SAFETY: the loader calls this as command ID.
                Bits::narrow(unsafe { crate::call::interpreted(ID, &[$($arg.widen()),*]) })
            }

            pub unsafe fn call(function: usize, args: &[u64]) -> u64 {
                let &[$($arg),*] = args else { return crate::loader::FAILED };
                // SAFETY: the caller passes a function of this signature, and arguments for it.
                unsafe { std::mem::transmute::<usize, unsafe extern "system-unwind" fn($($ty),*) -> $result>(function)($(Bits::narrow($arg)),*) }.widen()
            }

            #[allow(dead_code, reason = "some signatures have only direct commands")]
            pub const fn entry<const ID: u16>() -> Entry {
                Entry { function: function::<ID> as *const (), call }
            }
        }
    };
}

/// The entry of a `vkCmd*` command whose arguments can be copied as they are: the words of its scalars, then its arrays,
/// each with its count and the size of an element.
macro_rules! direct {
    ($id:literal, $signature:ident($buffer:ident $(, $arg:ident: $ty:ty)*), [$($word:expr),*], [$(($array:ident, $count:expr, $size:literal)),*]) => {{
        unsafe extern "system-unwind" fn function($buffer: u64, $($arg: $ty),*) {
            let arrays = [$(crate::stream::Array { address: $array, count: $count, element_size: $size }),*];
            // SAFETY: the loader calls this as that command, and `next` is the next layer's function for it.
            unsafe {
                let Some((call, next)) = crate::stream::Direct::begin($id, $buffer, &[$($word),*], &arrays) else {
                    crate::call::interpreted($id, &[$buffer, $($arg.widen()),*]);
                    return;
                };
                std::mem::transmute::<usize, unsafe extern "system-unwind" fn(u64, $($ty),*)>(next)($buffer, $($arg),*);
                call.end();
            }
        }
        Entry { function: function as *const (), call: $signature::call }
    }};
}

pub(crate) use {direct, signature};

#[inline(always)]
pub fn low(scalar: impl Bits) -> u32 {
    scalar.widen() as u32
}

#[inline(always)]
pub fn high(scalar: u64) -> u32 {
    (scalar >> 32) as u32
}
