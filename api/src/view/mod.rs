//! Typed, borrowed access to the words of a call.

pub(crate) mod macros;

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use crate::node::{Node, Pointer};
use crate::schema::{HandleId, StructId};

/// Anything that a field or an array can hold.
pub trait Element<'a>: Copy {
    const WORDS: usize = 1;

    /// Reads the value that starts at `node`.
    fn read(node: Node<'a>) -> Self;

    /// Reads the value of the field at `slot`.
    #[inline]
    fn read_field(slot: Node<'a>) -> Self {
        Self::read(slot)
    }
}

/// A struct, or the parameters of a call.
pub trait View<'a>: Element<'a> {
    const ID: StructId;

    fn node(self) -> Node<'a>;

    /// The first `T` in this struct's `pNext` chain.
    #[inline]
    fn chained<T: View<'a>>(self) -> Option<T> {
        self.all_chained().next()
    }

    #[inline]
    fn all_chained<T: View<'a>>(self) -> impl Iterator<Item = T> {
        let head = if Self::ID.has_chain() { self.node() } else { Node::default() };
        head.links().filter(|link| T::ID.s_type == Some(link.word(0) as i32)).map(T::read)
    }
}

pub trait Handle: Copy {
    const TYPE: HandleId;

    fn raw(self) -> u64;
}

macro_rules! scalars {
    ($($ty:ty: $word:ident => $value:expr,)*) => {$(
        impl<'a> Element<'a> for $ty {
            #[inline]
            fn read(node: Node<'a>) -> Self {
                let $word = node.word(0);
                $value
            }
        }
    )*};
}

scalars! {
    u8: word => word as u8,
    i8: word => word as i8,
    u16: word => word as u16,
    i16: word => word as i16,
    u32: word => word as u32,
    i32: word => word as i32,
    u64: word => word,
    i64: word => word as i64,
    f32: word => f32::from_bits(word as u32),
    f64: word => f64::from_bits(word),
    bool: word => word != 0,
}

impl<'a, T: Element<'a>, const N: usize> Element<'a> for [T; N] {
    const WORDS: usize = N * T::WORDS;

    #[inline]
    fn read(node: Node<'a>) -> Self {
        std::array::from_fn(|index| T::read(node.skip(index * T::WORDS)))
    }

    #[inline]
    fn read_field(slot: Node<'a>) -> Self {
        let list = List::read(slot);
        std::array::from_fn(|index| list.get(index).unwrap_or_else(|| T::read(Node::default())))
    }
}

/// Declares a type that wraps the word of a pointer.
macro_rules! pointer_type {
    ($name:ident $(<$element:ident>)?) => {
        impl<'a $(, $element)?> $name<'a $(, $element)?> {
            #[inline]
            pub fn is_null(self) -> bool {
                matches!(self.pointer, Pointer::Null)
            }

            /// Whether it is NULL or could not be read: not the valid pointer that a rule may ask for.
            #[inline]
            pub fn is_invalid(self) -> bool {
                matches!(self.pointer, Pointer::Null | Pointer::Unreadable)
            }

            /// Whether the trace holds what it points to.
            #[inline]
            pub fn is_known(self) -> bool {
                matches!(self.pointer, Pointer::Data(..))
            }
        }

        impl<'a $(, $element)?> Clone for $name<'a $(, $element)?> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<'a $(, $element)?> Copy for $name<'a $(, $element)?> {}

        impl<'a $(, $element)?> Default for $name<'a $(, $element)?> {
            fn default() -> Self {
                Self::read(Node::default())
            }
        }

        impl<'a $(, $element)?> Element<'a> for $name<'a $(, $element)?> {
            #[inline]
            fn read(node: Node<'a>) -> Self {
                $name { pointer: node.pointer(0), element: PhantomData }
            }
        }
    };
}

/// A pointer to one value. It may be neither NULL nor known.
pub struct Ptr<'a, T> {
    pointer: Pointer<'a>,
    element: PhantomData<T>,
}

pointer_type!(Ptr<T>);

impl<'a, T: Element<'a>> Ptr<'a, T> {
    #[inline]
    pub fn get(self) -> Option<T> {
        if let Pointer::Data(node, _) = self.pointer { Some(T::read(node)) } else { None }
    }
}

/// A pointer to an array. It has no elements when it is NULL or not known.
pub struct List<'a, T> {
    pointer: Pointer<'a>,
    element: PhantomData<T>,
}

pointer_type!(List<T>);

impl<'a, T: Element<'a>> List<'a, T> {
    #[inline]
    pub fn len(self) -> usize {
        if let Pointer::Data(_, len) = self.pointer { len } else { 0 }
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn get(self, index: usize) -> Option<T> {
        match self.pointer {
            Pointer::Data(node, len) if index < len => Some(T::read(node.skip(index * T::WORDS))),
            _ => None,
        }
    }

    #[inline]
    pub fn iter(self) -> Iter<'a, T> {
        let first = if let Pointer::Data(node, _) = self.pointer { node } else { Node::default() };
        Iter { first, indices: 0..self.len(), element: PhantomData }
    }

    #[inline]
    pub fn contains(self, value: T) -> bool
    where
        T: PartialEq,
    {
        self.iter().any(|element| element == value)
    }

    /// At most the first `count` elements.
    #[inline]
    pub fn truncated(mut self, count: u64) -> Self {
        if let Pointer::Data(_, len) = &mut self.pointer {
            *len = count.min(*len as u64) as usize;
        }
        self
    }
}

impl<'a, T: Element<'a>> IntoIterator for List<'a, T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    #[inline]
    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

#[derive(Clone)]
pub struct Iter<'a, T> {
    first: Node<'a>,
    indices: std::ops::Range<usize>,
    element: PhantomData<T>,
}

impl<'a, T: Element<'a>> Iterator for Iter<'a, T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.indices.next().map(|index| T::read(self.first.skip(index * T::WORDS)))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.indices.size_hint()
    }
}

impl<'a, T: Element<'a>> DoubleEndedIterator for Iter<'a, T> {
    fn next_back(&mut self) -> Option<T> {
        self.indices.next_back().map(|index| T::read(self.first.skip(index * T::WORDS)))
    }
}

impl<'a, T: Element<'a>> ExactSizeIterator for Iter<'a, T> {}

/// A pointer to a string or to untyped data.
pub struct Bytes<'a> {
    pointer: Pointer<'a>,
    element: PhantomData<u8>,
}

pointer_type!(Bytes);

impl<'a> Bytes<'a> {
    #[inline]
    pub fn get(self) -> Option<&'a [u8]> {
        if let Pointer::Data(node, len) = self.pointer { Some(node.bytes(len)) } else { None }
    }

    pub fn text(self) -> Option<Cow<'a, str>> {
        self.get().map(String::from_utf8_lossy)
    }
}

impl fmt::Display for Bytes<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text().unwrap_or_default())
    }
}
