//! The layout of the buffer that rewritten shaders share with the replay. Places are counted in 32-bit words.
//!
//! | Part | Holds |
//! |---|---|
//! | An address table | The number of rows and a spare word. Then, in 64 bits each and sorted, the program's address, the size and the real address of each buffer. The first row is empty |
//! | A record of sets | For each set number, the place of its table. 0 if nothing is known of it |
//! | The table of a set | One more than its highest binding number. Then for each of those numbers, and one more, the place of its elements and their count. Without a place, all are valid |
//! | An element | The place of a word that is not 0 as long as its resource lives. 0 until it is written |
//! | An entry | What one site of one action has touched in 32 units of one descriptor or buffer |

/// The words before it are 0, so that the place 0 reads as a set without bindings and as a dead resource.
pub const ALIVE: u32 = 3;
/// Holds the place of the address table.
pub const ADDRESS_TABLE: u32 = 4;
/// Counts the entries that are in use.
pub const USED: u32 = 5;
/// Is set once an access has found no free entry.
pub const OVERFLOW: u32 = 6;
/// While it is 0, shaders note nothing.
pub const IS_NOTING: u32 = 7;

/// No access is longer.
pub const SCRATCH_WORDS: u32 = 16 << 10;
/// A bad read is led here.
pub const ZEROS: u32 = 1024;
/// A bad write is led here.
pub const SINK: u32 = ZEROS + SCRATCH_WORDS;
/// The replay places its tables from here on.
pub const HEAP: u32 = SINK + SCRATCH_WORDS;
/// Where an arena ends that only serves to translate addresses.
pub const SMALL_END: u32 = HEAP + (2 << 20);
pub const HEAP_END: u32 = HEAP + (16 << 20);

pub const ENTRY_BITS: u32 = 21;
/// The numbers of the entries that are in use.
pub const USED_LIST: u32 = HEAP_END;
pub const ENTRIES: u32 = USED_LIST + (1 << ENTRY_BITS);
pub const END: u32 = ENTRIES + (entry::WORDS << ENTRY_BITS);

pub const ROW_WORDS: u32 = 6;
pub const MOST_SETS: u32 = 32;

/// The words of an entry.
pub mod entry {
    /// A hash of the next four, which is never 0.
    pub const KEY: u32 = 0;
    pub const ACTION: u32 = 1;
    /// See [`super::site_word`].
    pub const SITE: u32 = 2;
    /// An element of an array, a row of the address table, or the upper half of a bad address.
    pub const ELEMENT: u32 = 3;
    /// The number of its first unit, divided by 32.
    pub const CHUNK: u32 = 4;
    pub const MASK: u32 = 5;
    /// Three words, of an invocation that has touched the highest unit.
    pub const INVOCATION: u32 = 6;
    pub const WORDS: u32 = 9;
}

/// The parts of an entry's site word.
pub mod site_word {
    pub const NUMBER: u32 = (1 << STAGE_SHIFT) - 1;
    /// Of a place in [`crate::STAGES`].
    pub const STAGE_SHIFT: u32 = 25;
    pub const STAGE_MASK: u32 = 31;
    /// With either of these, the one unit is the lower half of the address.
    pub const STRAY: u32 = 1 << 30;
    pub const MISALIGNED: u32 = 1 << 31;
}
