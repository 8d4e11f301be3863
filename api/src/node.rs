//! The values of a call in memory: one flat array of 64-bit words, with no pointers out of it.
//!
//! - A struct or parameter list is one word for each field. A union is two: the index of its member, and that member.
//! - A scalar's word holds its bits, zero-extended from its size in C. Any other field's word is a [`Pointer`], also for
//!   a struct or an array that C holds in place.
//! - A pointer leads forward, relative to its own word, to elements that follow each other: structs, scalars, more
//!   pointers (for `Texts`, `Pointers` and `Arrays`), or bytes packed eight to a word.
//! - Each `pNext` leads to the next struct of the chain. One of unknown type is just `sType` and `pNext`.
//!
//! Reading past the end gives zeros, so an empty [`Node`] is a struct of zeros and no value can cause a panic.

use crate::schema::StructId;

const TAG_SHIFT: u32 = 61;
const DATA: u64 = 1;
const ADDRESS: u64 = 2;

/// The words of pointers that lead to nothing.
pub const NULL: u64 = 0;
pub const OUTPUT: u64 = 3 << TAG_SHIFT;
pub const OMITTED: u64 = 4 << TAG_SHIFT;
pub const UNREADABLE: u64 = 5 << TAG_SHIFT;

/// The most elements or bytes that one pointer can lead to.
pub const MAX_LEN: usize = (1 << 29) - 1;

/// The words from the start of some value to the end of its call.
#[derive(Clone, Copy, Default, Debug)]
pub struct Node<'a>(pub &'a [u64]);

#[derive(Clone, Copy, Debug)]
pub enum Pointer<'a> {
    Null,
    /// The first element and how many there are, or how many bytes.
    Data(Node<'a>, usize),
    /// Not followed, and only its address is known.
    Address(u64),
    /// Where the call will write.
    Output,
    Omitted,
    Unreadable,
}

impl<'a> Node<'a> {
    #[inline]
    pub fn word(self, index: usize) -> u64 {
        self.0.get(index).copied().unwrap_or(0)
    }

    #[inline]
    pub fn skip(self, words: usize) -> Node<'a> {
        Node(self.0.get(words..).unwrap_or_default())
    }

    #[inline]
    pub fn pointer(self, index: usize) -> Pointer<'a> {
        let word = self.word(index);
        let target = index + word as u32 as usize;
        match word >> TAG_SHIFT {
            0 => Pointer::Null,
            DATA => Pointer::Data(self.skip(target), (word >> 32) as usize & MAX_LEN),
            ADDRESS => Pointer::Address(self.word(target)),
            _ if word == OUTPUT => Pointer::Output,
            _ if word == OMITTED => Pointer::Omitted,
            _ => Pointer::Unreadable,
        }
    }

    /// What the pointer at `index` leads to, and how many; nothing if it leads to no data.
    #[inline]
    pub fn target(self, index: usize) -> (Node<'a>, usize) {
        if let Pointer::Data(node, len) = self.pointer(index) { (node, len) } else { (Node::default(), 0) }
    }

    #[inline]
    pub fn bytes(self, len: usize) -> &'a [u8] {
        bytemuck::cast_slice(self.0).get(..len).unwrap_or_default()
    }

    /// The structs chained to this one, each with its type if that is known.
    #[inline]
    pub fn chain(self) -> impl Iterator<Item = (Option<StructId>, Node<'a>)> {
        self.links().map(|link| (StructId::with_structure_type(link.word(0) as i32), link))
    }

    #[inline]
    pub fn links(self) -> impl Iterator<Item = Node<'a>> {
        let next = |node: &Node<'a>| if let Pointer::Data(next, _) = node.pointer(1) { Some(next) } else { None };
        std::iter::successors(next(&self), next)
    }

    /// Whether both are the same place in the same call.
    #[inline]
    pub fn is(self, other: Node) -> bool {
        !self.0.is_empty() && std::ptr::eq(self.0.as_ptr(), other.0.as_ptr())
    }
}

/// Words under construction. A slot is an index into them.
#[derive(Default, Clone)]
pub struct Words(pub Vec<u64>);

impl Words {
    /// Appends zeros, and returns the slot of the first.
    #[inline]
    pub fn reserve(&mut self, words: usize) -> usize {
        let start = self.0.len();
        // Most calls are short, and for those a fixed size spares a call of memset.
        if words <= 8 {
            self.0.extend_from_slice(&[0; 8]);
            self.0.truncate(start + words);
        } else {
            self.0.resize(start + words, 0);
        }
        start
    }

    /// Appends `words` zeros for `len` elements, makes `slot` point to them, and returns the slot of the first.
    #[inline]
    pub fn point(&mut self, slot: usize, len: usize, words: usize) -> usize {
        self.point_to_end(slot, len);
        self.reserve(words)
    }

    /// Makes `slot` point to the `len` elements that are appended next.
    #[inline]
    pub fn point_to_end(&mut self, slot: usize, len: usize) {
        debug_assert!(len <= MAX_LEN);
        self.0[slot] = DATA << TAG_SHIFT | (len as u64) << 32 | (self.0.len() - slot) as u64;
    }

    #[inline]
    pub fn point_to_bytes(&mut self, slot: usize, bytes: &[u8]) {
        let start = self.point(slot, bytes.len(), bytes.len().div_ceil(8));
        bytemuck::cast_slice_mut(&mut self.0[start..])[..bytes.len()].copy_from_slice(bytes);
    }

    pub fn point_to_address(&mut self, slot: usize, address: u64) {
        self.0[slot] = ADDRESS << TAG_SHIFT | (self.0.len() - slot) as u64;
        self.0.push(address);
    }
}
