//! A map from handles to words that is read with no lock and no write.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize};

/// Neither a key nor a value may be 0. A reader may race with changes to other keys, but not to its own.
pub struct Lookup {
    /// Null or leaked: a reader may still be in an outgrown table. Each is twice the last, so they waste less than the newest takes.
    table: AtomicPtr<Table>,
    /// A flag and not a mutex, so that the child of a fork can clear it.
    is_changing: AtomicBool,
}

struct Table {
    /// Open addressing, at most half full. A key with the value 0 has been removed.
    slots: Box<[Slot]>,
    occupied: AtomicUsize,
}

#[derive(Default)]
struct Slot {
    key: AtomicU64,
    value: AtomicU64,
}

impl Table {
    #[inline]
    fn slot(&self, index: usize) -> &Slot {
        &self.slots[index & (self.slots.len() - 1)]
    }

    #[inline]
    fn home(key: u64) -> usize {
        (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize
    }

    /// Where the key is, or else the empty slot that ends the search for it.
    #[inline]
    fn find(&self, key: u64) -> Result<usize, usize> {
        let mut index = Table::home(key);
        loop {
            match self.slot(index).key.load(Acquire) {
                0 => return Err(index),
                found if found == key => return Ok(index),
                _ => index += 1,
            }
        }
    }

    fn insert(&self, key: u64, value: u64) {
        let index = self.find(key).unwrap_or_else(|empty| {
            (Table::home(key)..empty).find(|index| self.slot(*index).value.load(Relaxed) == 0).unwrap_or_else(|| {
                self.occupied.fetch_add(1, Relaxed);
                empty
            })
        });
        self.slot(index).value.store(value, Release);
        self.slot(index).key.store(key, Release);
    }
}

impl Lookup {
    pub const fn new() -> Lookup {
        Lookup { table: AtomicPtr::new(std::ptr::null_mut()), is_changing: AtomicBool::new(false) }
    }

    #[inline]
    fn table(&self) -> Option<&Table> {
        // SAFETY: tables are never freed.
        unsafe { self.table.load(Acquire).as_ref() }
    }

    #[inline]
    pub fn get(&self, key: u64) -> Option<u64> {
        let table = self.table()?;
        Some(table.slot(table.find(key).ok()?).value.load(Acquire)).filter(|value| *value != 0)
    }

    fn change<T>(&self, change: impl FnOnce() -> T) -> T {
        while self.is_changing.swap(true, Acquire) {
            // Sleeping, unlike yielding, lets a holder of lower priority finish.
            std::thread::sleep(std::time::Duration::from_micros(1));
        }
        let result = change();
        self.unlock();
        result
    }

    /// For the child of a fork, where the thread that was making a change no longer exists.
    pub fn unlock(&self) {
        self.is_changing.store(false, Release);
    }

    pub fn insert(&self, key: u64, value: u64) {
        self.change(|| match self.table() {
            _ if key == 0 => {}
            Some(table) if table.occupied.load(Relaxed) < table.slots.len() / 2 => table.insert(key, value),
            old => {
                let old = old.map_or(&[][..], |table| &table.slots);
                let table = Table { slots: (0..(old.len() * 2).max(64)).map(|_| Slot::default()).collect(), occupied: AtomicUsize::new(0) };
                let entries = old.iter().map(|slot| (slot.key.load(Relaxed), slot.value.load(Relaxed))).filter(|entry| entry.1 != 0);
                entries.chain([(key, value)]).for_each(|(key, value)| table.insert(key, value));
                self.table.store(Box::into_raw(Box::new(table)), Release);
            }
        });
    }

    pub fn remove(&self, key: u64) -> Option<u64> {
        self.change(|| {
            let table = self.table()?;
            let mut index = table.find(key).ok()?;
            let value = table.slot(index).value.swap(0, Relaxed);
            // No search passes a removed key that an empty slot follows, so that can be emptied too.
            while table.slot(index.wrapping_add(1)).key.load(Relaxed) == 0
                && table.slot(index).value.load(Relaxed) == 0
                && table.slot(index).key.swap(0, Relaxed) != 0
            {
                table.occupied.fetch_sub(1, Relaxed);
                index = index.wrapping_sub(1);
            }
            (value != 0).then_some(value)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_its_entries_and_its_size_while_others_come_and_go() {
        let lookup = Lookup::new();
        (1..=100).for_each(|key| lookup.insert(key << 40, key));
        std::thread::scope(|scope| {
            scope.spawn(|| (0..200_000).for_each(|round| assert_eq!(lookup.get((round % 100 + 1) << 40), Some(round % 100 + 1))));
            for key in 1..200_000 {
                lookup.insert(key, key + 1);
                assert_eq!(lookup.remove(key.saturating_sub(500)), (key > 500).then(|| key - 499));
            }
        });
        assert_eq!((lookup.get(7), lookup.get(199_999)), (None, Some(200_000)));
        assert!(lookup.table().unwrap().slots.len() <= 8192);
    }
}
