//! Enum values that may be newer than the `spirv` crate.

use std::fmt;
use std::marker::PhantomData;

/// An enum of the `spirv` crate.
pub trait SpirvEnum: Copy + fmt::Debug {
    fn from_word(word: u32) -> Option<Self>;
    fn word(self) -> u32;
}

macro_rules! spirv_enums {
    ($($name:ident)*) => {$(
        impl SpirvEnum for spirv::$name {
            fn from_word(word: u32) -> Option<Self> {
                Self::from_u32(word)
            }

            fn word(self) -> u32 {
                self as u32
            }
        }
    )*};
}

spirv_enums!(AddressingModel BuiltIn Capability Decoration Dim ExecutionMode ExecutionModel ImageFormat MemoryModel Scope StorageClass);

/// A value of the enum `T`, with or without a name. It compares with a plain `T`, and prints as its name or else its number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Enumerant<T>(u32, PhantomData<T>);

impl<T: SpirvEnum> Enumerant<T> {
    pub fn new(word: u32) -> Self {
        Self(word, PhantomData)
    }

    pub fn word(self) -> u32 {
        self.0
    }

    pub fn known(self) -> Option<T> {
        T::from_word(self.0)
    }
}

impl<T: SpirvEnum> PartialEq<T> for Enumerant<T> {
    fn eq(&self, other: &T) -> bool {
        self.0 == other.word()
    }
}

impl<T: SpirvEnum> fmt::Display for Enumerant<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.known() {
            Some(known) => write!(f, "{known:?}"),
            None => write!(f, "{}", self.0),
        }
    }
}

impl<T: SpirvEnum> fmt::Debug for Enumerant<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
